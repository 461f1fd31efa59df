// What the browser keeps of the user's work. Pages of any corpus and any age may share it.

/** The browser's storage. While that is switched off or full, changes wait in `unsaved`. */
const storage = {
  unsaved: new Map(),
  keys() {
    try {
      return Object.keys(localStorage);
    } catch {
      return [];
    }
  },
  get(key) {
    if (this.unsaved.has(key)) return this.unsaved.get(key);
    try {
      return localStorage.getItem(key);
    } catch {
      return null;
    }
  },
  /** A value of null removes the key. */
  set(key, value) {
    this.unsaved.set(key, value);
    for (const [name, text] of this.unsaved) {
      try {
        if (text === null) localStorage.removeItem(name);
        else localStorage.setItem(name, text);
        this.unsaved.delete(name);
      } catch {
        // The next change tries again.
      }
    }
  },
};

/** What identifies a pair: the tokens of its two sides, as JSON. */
const wordsOf = (pair) => JSON.stringify(pair.sides);

const RECORD_PREFIX = "wordweave:words:";
const NUMBERED_KEY = /^wordweave:([0-9a-f]{16}):pair:\d+$/;

/**
 * The stored corrections, by their pairs' words. Each has a key of its own, so that tabs do not
 * overwrite each other's pairs. A record has:
 *
 *   links      [sure, possible] as they stand, or null after a reset
 *   checked    the same as they were when the pair was checked, or null
 *   seen       checksums of the versions that it replaces, such as those of earlier downloads
 *   landmarks  keys of some pairs of the corpus in which it was made
 *   number, id of the pair in that corpus
 *
 * Pages of wordweave 0.1 store a line of the gold file under a corpus's name and a pair's number.
 * Those records are only ever read, so such a page keeps working beside this one.
 */
class SavedWork {
  #records = new Map();
  #numbered = new Map(); // from a pair's words to its numbered records, by their keys
  #wordsAt = new Map(); // from a numbered record's key to its words
  #siblings = new Map(); // from a corpus's name to the words of its numbered records

  /** `changed(words)` is called when another tab has changed a pair. */
  constructor(changed) {
    for (const key of storage.keys().sort()) this.#load(key);
    const reload = (key) => this.#load(key).forEach(changed);
    addEventListener("storage", ({ key }) => (key === null ? this.#saveAll() : reload(key)));
    // A page that the Back button revives has missed the events.
    addEventListener("pageshow", ({ persisted }) => {
      const known = [...this.#records.keys()].map((words) => RECORD_PREFIX + words);
      if (persisted) new Set([...known, ...storage.keys()]).forEach(reload);
    });
  }

  /** The words of all pairs that have a record. */
  get words() {
    return [...this.#records.keys(), ...this.#numbered.keys()];
  }

  recordOf(words) {
    return this.#records.get(words) ?? null;
  }

  /** A pair's record as the storage has it now, which may be ahead of the events. */
  latest(words) {
    this.#load(RECORD_PREFIX + words);
    return this.recordOf(words);
  }

  /** A pair's numbered records. They have `siblings`, pairs of their corpus, for landmarks. */
  numberedOf(words) {
    return [...(this.#numbered.get(words)?.values() ?? [])];
  }

  /** A record of null removes the pair's. */
  write(words, record) {
    storage.set(RECORD_PREFIX + words, record && JSON.stringify(record));
    this.#load(RECORD_PREFIX + words);
  }

  /** Another local page may clear the storage that it shares with this one. */
  #saveAll() {
    for (const [words, record] of this.#records) this.write(words, record);
    for (const records of this.#numbered.values()) {
      for (const [key, { text }] of records) storage.set(key, text);
    }
  }

  /** Read one key, and return the words of the pairs that it concerns. */
  #load(key) {
    const corpus = NUMBERED_KEY.exec(key)?.[1];
    if (corpus) return this.#loadNumbered(key, corpus);
    if (!key.startsWith(RECORD_PREFIX)) return [];
    const [words, record] = [key.slice(RECORD_PREFIX.length), parsed(storage.get(key))];
    if (record?.seen) this.#records.set(words, record);
    else this.#records.delete(words);
    return [words];
  }

  #loadNumbered(key, corpus) {
    const before = this.#wordsAt.has(key) ? [this.#wordsAt.get(key)] : [];
    this.#numbered.get(before[0])?.delete(key);
    const text = storage.get(key);
    const line = parsed(text);
    if (!line?.source) return before;
    const words = wordsOf({ sides: [line.source, line.target] });
    if (!this.#numbered.has(words)) this.#numbered.set(words, new Map());
    if (!this.#siblings.has(corpus)) this.#siblings.set(corpus, new Set());
    const links = [line.links, line.possible].map(inOrder);
    const siblings = this.#siblings.get(corpus).add(words);
    const checked = line.checked ? links : null;
    this.#numbered
      .get(words)
      .set(key, { links, checked, number: line.pair, id: line.id, siblings, text });
    this.#wordsAt.set(key, words);
    return [...before, words];
  }
}

const inOrder = (links) => links.toSorted((a, b) => a[0] - b[0] || a[1] - b[1]);

/** One damaged record must not keep the page from opening. */
function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    return null;
  }
}
