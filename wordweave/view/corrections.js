// The user's corrections: changed, undone, weighed against the gold, and written out as gold.
//
// A "version" of a pair is {links, checked}, both [sure, possible]. `checked` has the links as they
// were when the pair was checked, or is null. Only those are downloaded, so a slip after checking
// neither spoils the pair nor drops it.

const alike = (a, b) => JSON.stringify(a) === JSON.stringify(b);
const isChecked = ({ links, checked }) => alike(links, checked);
const idOf = ({ links, checked }) => checksum(JSON.stringify([links, Boolean(checked)]));

class Corrections {
  #corpus;
  #saved;
  #given; // from a pair's words to its lines in the download that the page was made with
  #standings = new Map(); // a cache
  #done = [];
  #undone = [];
  #changed;

  /** `changed(words)` is called after each change of a pair, in this tab or another. */
  constructor({ index, pairs, checked }, changed) {
    this.#corpus = new Corpus(index, pairs);
    this.#given = Map.groupBy(checked, wordsOf);
    this.#changed = (words) => {
      this.#standings.delete(words);
      changed(words);
    };
    this.#saved = new SavedWork(this.#changed);
  }

  get canUndo() {
    return this.#done.length > 0;
  }

  get canRedo() {
    return this.#undone.length > 0;
  }

  /** "checked", "changed" since it was checked, "edited" or "untouched". */
  stateOf(pair) {
    const version = this.#versionOf(pair);
    if (version.checked) return isChecked(version) ? "checked" : "changed";
    return this.canReset(pair) ? "edited" : "untouched";
  }

  canReset(pair) {
    const [now, start] = [this.#versionOf(pair), this.#startOf(pair)];
    return !alike([now.links, now.checked], [start.links, start.checked]);
  }

  /** A pair's links as they stand, in the form that a picture draws. */
  linksOf(pair) {
    const [sure, possible] = this.#versionOf(pair).links;
    return [...sure.map((x) => [...x, "found", 1]), ...possible.map((x) => [...x, "possible", 1])];
  }

  /** If a pair has two versions and neither is known to be the later: {shown, rival}. */
  conflictOf(pair) {
    const { shown, rival } = this.#standing(wordsOf(pair));
    return rival && { shown, rival };
  }

  /** Make a link "sure" or "possible", or remove it if it is that already or `kind` is "none". */
  toggle(pair, i, j, kind) {
    this.#change(pair, ({ links, checked }) => {
      const toggled = ["sure", "possible"].map((own, k) => {
        const others = links[k].filter(([a, b]) => a !== i || b !== j);
        const adds = kind === own && others.length === links[k].length;
        return adds ? inOrder([...others, [i, j]]) : others;
      });
      return { links: toggled, checked };
    });
  }

  toggleChecked(pair) {
    this.#change(pair, (now) => ({ links: now.links, checked: isChecked(now) ? null : now.links }));
  }

  reset(pair) {
    const start = this.#startOf(pair);
    this.#change(pair, () => (start.checked ? start : { links: null, checked: null }));
  }

  /** End a pair's conflict with one of its versions. */
  settle(pair, version) {
    this.#change(pair, () => version);
  }

  /** End every conflict, with the gold's version or with the browser's. */
  settleAll(withGold) {
    for (const { words, versions, places } of this.survey().conflicts) {
      const chosen = versions.find((version) => Boolean(version.isGold) === withGold);
      if (chosen) this.settle({ ...places[0], sides: JSON.parse(words) }, chosen);
    }
  }

  /** Both return {words, number, refused}, or nothing if there is no step to take. */
  undo() {
    return this.#revert(this.#done, this.#undone);
  }

  redo() {
    return this.#revert(this.#undone, this.#done);
  }

  /**
   * All the work that the page knows of. `lines`, `gone` and `foreign` are lines of gold: of this
   * corpus, of pairs that it once had, and of other corpora. `conflicts` is a list of standings.
   * The rest are numbers of pairs.
   */
  survey() {
    const all = { lines: [], gone: [], foreign: [], conflicts: [] };
    const counts = { elsewhere: 0, changed: 0, edited: 0, ahead: 0 };
    for (const words of new Set([...this.#given.keys(), ...this.#saved.words])) {
      const standing = this.#standing(words);
      const { shown, rival, places, lines, isGone } = standing;
      if (!places.length) {
        (isGone ? all.gone : all.foreign).push(...lines);
        continue;
      }
      const [pair] = this.#corpus.copiesOf(words);
      all.lines.push(...lines);
      if (rival) all.conflicts.push(standing);
      if (shown?.checked && !isChecked(shown)) counts.changed += lines.length;
      else if (!pair) counts.elsewhere += lines.length;
      if (shown && !shown.checked && (!pair || this.canReset(pair))) counts.edited++;
      const differs = ({ gold }) => !alike(gold, shown.checked);
      if (shown && !shown.isGold && this.#given.get(words)?.some(differs)) counts.ahead++;
    }
    return { ...all, ...counts };
  }

  #versionOf(pair) {
    const { shown } = this.#standing(wordsOf(pair));
    return shown ?? this.#startOf(pair);
  }

  /** Corrections start from a pair's gold, or else from the links that were found. */
  #startOf(pair) {
    const given = this.#given.get(wordsOf(pair))?.at(-1);
    const found = () => [inOrder(pair.links.map(([i, j]) => [i, j])), []];
    const links = pair.gold ?? given?.gold ?? found();
    return { links, checked: given ? links : null };
  }

  /** The versions of a pair in the gold. Those of a download are checked. */
  #goldOf(words) {
    const given = this.#given.get(words);
    return (given ?? this.#corpus.copiesOf(words).filter((pair) => pair.gold)).map(({ gold }) => ({
      links: gold,
      checked: given ? gold : null,
      isGold: true,
    }));
  }

  /**
   * Where a pair stands. If the browser has a version of it, `versions` has all that no later one
   * has replaced. The first is `shown`, and a `rival` is one that disagrees with it.
   */
  #standing(words) {
    if (this.#standings.has(words)) return this.#standings.get(words);
    const record = this.#saved.recordOf(words);
    const unseen = (version) => !record?.seen.includes(idOf(version));
    const own = [
      ...(record?.links ? [record] : []),
      ...this.#saved.numberedOf(words).filter(unseen),
    ];
    own.sort((a, b) => Boolean(b.checked) - Boolean(a.checked));
    const gold = own.length ? this.#goldOf(words).filter(unseen) : [];
    // The next download may be saved over the last, so the last one's links go first. The
    // browser's stay stored until the user chooses.
    const given = this.#given.get(words);
    const versions = given ? [...gold, ...own] : [...own, ...gold];
    const [shown] = versions;
    const rival = versions.find(({ links }) => !alike(links, shown.links));

    const place = !given && shown && this.#corpus.placeOf(words, shown);
    const places = given ?? (place ? [place] : []);
    const isGone = shown && !places.length && this.#corpus.isOriginOf(shown);
    const lines = (places.length ? places : own.slice(0, 1)).flatMap((at) => {
      const links = shown && !shown.isGold ? shown.checked : at.gold;
      return links ? [goldLine(words, at, links)] : [];
    });
    const standing = { words, versions, shown, rival, places, isGone, lines };
    this.#standings.set(words, standing);
    return standing;
  }

  /** Store what `change(version)` makes of a pair's present version. */
  #change(pair, change) {
    const words = wordsOf(pair);
    const before = this.#saved.latest(words);
    this.#standings.delete(words);
    const replaced = [...this.#goldOf(words), ...this.#saved.numberedOf(words)];
    const { links, checked } = change(this.#versionOf(pair));
    if (checked) replaced.push({ links: checked, checked }); // it may come back in a download
    const seen = [...new Set([...(before?.seen ?? []), ...replaced.map(idOf)])];
    const { landmarks } = this.#corpus;
    const after = { links, checked, seen, landmarks, number: pair.number, id: pair.id };
    this.#done.push({ words, number: pair.number, before, after });
    this.#undone = [];
    this.#saved.write(words, after);
    this.#changed(words);
  }

  /** Take a step back, unless another tab has worked on its pair since. */
  #revert(from, to) {
    if (!from.length) return undefined;
    const { words, number, before, after } = from.pop();
    const refused = !alike(this.#saved.latest(words), after);
    if (refused) {
      this.#done = this.#done.filter((step) => step.words !== words);
      this.#undone = this.#undone.filter((step) => step.words !== words);
    } else {
      to.push({ words, number, before: after, after: before });
      this.#saved.write(words, before);
    }
    this.#changed(words);
    return { words, number, refused };
  }
}

/** A line of the gold file, which `eval` and `tune` read. */
function goldLine(words, { number, id }, [links, possible]) {
  const [source, target] = JSON.parse(words);
  return { pair: number, id, source, target, links, possible };
}
