// The user's corrections: kept in the browser's storage, undone, and written out as gold.

/** The browser's storage, which may be switched off or full. */
const storage = {
  failed: false,
  entries() {
    try {
      return Object.entries(localStorage);
    } catch {
      return [];
    }
  },
  get(key) {
    return this.entries().find(([name]) => name === key)?.[1];
  },
  set(key, value) {
    try {
      if (value === undefined) localStorage.removeItem(key);
      else localStorage.setItem(key, value);
    } catch {
      this.failed = true;
    }
  },
};

/**
 * A record for each pair that was edited or checked: a line of the gold file, plus `checked`. Each
 * has a key of its own, so two tabs do not overwrite each other's pairs. The records outlive the
 * page: another page of the same corpus takes them over, unless a pair's words have changed.
 */
class Corrections {
  #prefix;
  #pairs;
  #records = new Map();
  #done = [];
  #undone = [];
  #changed;

  /** `changed(number)` is called after each change of a pair, in this tab or another. */
  constructor(corpus, pairs, changed) {
    this.#prefix = `wordweave:${corpus}:pair:`;
    this.#pairs = new Map(pairs.map((pair) => [pair.number, pair]));
    this.#changed = changed;
    for (const [key, text] of storage.entries()) this.#load(key, text);
    addEventListener("storage", ({ key, newValue }) => {
      const number = this.#load(key, newValue);
      if (number) changed(number);
    });
  }

  get canUndo() {
    return this.#done.length > 0;
  }

  get canRedo() {
    return this.#undone.length > 0;
  }

  /** "checked", "edited" or "untouched". */
  stateOf(pair) {
    const record = this.#records.get(pair.number);
    return !record ? "untouched" : record.checked ? "checked" : "edited";
  }

  count() {
    const records = [...this.#records.values()];
    const checked = records.filter((record) => record.checked);
    const elsewhere = checked.filter((record) => !this.#pairs.has(record.pair)).length;
    return { checked: checked.length, edited: records.length - checked.length, elsewhere };
  }

  /** A pair's links as they stand, in the form that a picture draws. */
  linksOf(pair) {
    const { links, possible } = this.#recordOf(pair);
    return [...links.map((x) => [...x, "found", 1]), ...possible.map((x) => [...x, "possible", 1])];
  }

  /** Make a link "sure" or "possible", or remove it if it is that already or `kind` is "none". */
  toggle(pair, i, j, kind) {
    const record = { ...this.#recordOf(pair) };
    for (const [field, own] of [
      ["links", "sure"],
      ["possible", "possible"],
    ]) {
      const others = record[field].filter(([a, b]) => a !== i || b !== j);
      if (kind === own && others.length === record[field].length) others.push([i, j]);
      record[field] = others.sort((a, b) => a[0] - b[0] || a[1] - b[1]);
    }
    this.#change(pair, record);
  }

  toggleChecked(pair) {
    const record = this.#recordOf(pair);
    this.#change(pair, { ...record, checked: !record.checked });
  }

  reset(pair) {
    this.#change(pair, originalRecord(pair));
  }

  /** Both return the number of the pair that changed, if any did. */
  undo() {
    return this.#revert(this.#done, this.#undone);
  }

  redo() {
    return this.#revert(this.#undone, this.#done);
  }

  /** The checked pairs as JSON Lines, which `eval` and `tune` read. */
  gold() {
    return [...this.#records.values()]
      .filter((record) => record.checked)
      .sort((a, b) => a.pair - b.pair)
      .map(({ checked, ...line }) => `${JSON.stringify(line)}\n`)
      .join("");
  }

  #recordOf(pair) {
    return this.#records.get(pair.number) ?? originalRecord(pair);
  }

  #change(pair, record) {
    this.#done.push([pair.number, this.#records.get(pair.number)]);
    this.#undone = [];
    this.#store(pair.number, alike(record, originalRecord(pair)) ? undefined : record);
  }

  #revert(from, to) {
    if (!from.length) return undefined;
    const [number, record] = from.pop();
    to.push([number, this.#records.get(number)]);
    this.#store(number, record);
    return number;
  }

  #store(number, record) {
    if (record) this.#records.set(number, record);
    else this.#records.delete(number);
    storage.set(this.#prefix + number, JSON.stringify(record));
    this.#changed(number);
  }

  #load(key, text) {
    if (!key?.startsWith(this.#prefix)) return undefined;
    const number = Number(key.slice(this.#prefix.length));
    const [record, pair] = [JSON.parse(text), this.#pairs.get(number)];
    const fits = record && (!pair || alike(pair.sides, [record.source, record.target]));
    if (fits) this.#records.set(number, record);
    else this.#records.delete(number);
    return number;
  }
}

const alike = (a, b) => JSON.stringify(a) === JSON.stringify(b);

/** Corrections start from a pair's gold, or else from the links that were found. */
function originalRecord({ number, id, sides: [source, target], links: found, gold }) {
  const [links, possible] = gold ?? [found.map(([i, j]) => [i, j]), []];
  return { pair: number, id, source, target, links, possible, checked: false };
}
