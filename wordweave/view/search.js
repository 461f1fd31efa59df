// Finding words in pairs, and what they are linked to.

// Accents, the vowel marks of Hebrew and Arabic, the tatweel, and invisible characters. The marks
// of other scripts, such as Devanagari and kana, are part of the spelling.
const IGNORED = /[\u0300-\u036f\u0640\p{Cf}\s]|(?=\p{Mn})[\u0591-\u06ff]/gu;
const UNSPACED = /^[\p{sc=Han}\p{sc=Hira}\p{sc=Kana}\p{sc=Thai}\p{sc=Laoo}\p{sc=Khmr}\p{sc=Mymr}]/u;
const ALPHABETIC = /^[\p{sc=Latin}\p{sc=Greek}\p{sc=Cyrillic}\d]+$/u;
// What two spellings may differ in and still be one: invisible characters, and Hebrew cantillation.
const NOT_SPELLING = /[\u0591-\u05af\u0640\p{Cf}]/gu;
const CONTEXT = 3; // words around a match in an excerpt

/** Text without case and optional marks. Going through upper case makes ß into ss. */
function fold(text) {
  const bare = text.normalize("NFKD").replace(IGNORED, "").normalize("NFC");
  const lower = bare.toLowerCase().toUpperCase().toLowerCase();
  return lower.replaceAll("ς", "σ").replaceAll("ٱ", "ا").replaceAll("’", "'");
}

/** Text without case, but with its accents. */
function spelling(text) {
  return text.replace(NOT_SPELLING, "").normalize("NFC").toLowerCase().replaceAll("’", "'");
}

/** A side's folded tokens as one string, and where each starts in it. */
function indexSide(tokens) {
  const folded = tokens.map(fold);
  let end = 0;
  const starts = [0, ...folded.map((token) => (end += token.length))];
  return { tokens, text: folded.join(""), starts };
}

/** Each place of a phrase in a side, as the tokens from `first` to `last`. Its words are folded. */
function* occurrences(side, phrase) {
  const joined = phrase.join("");
  for (let at = side.text.indexOf(joined); at >= 0; at = side.text.indexOf(joined, at + 1)) {
    let end = at;
    const spans = phrase.map((word) => spanOf(side, end, (end += word.length)));
    if (spans.includes(null)) continue;
    // "in to" is not "into", but a token may hold a space, or be of a script that has none.
    const startsWord = ({ opens, first }, n) =>
      opens || /\s/.test(side.tokens[first]) || UNSPACED.test(phrase[n]);
    if (phrase.length > 1 && !spans.every(startsWord)) continue;
    const [head, tail] = [spans[0], spans.at(-1)];
    yield { first: head.first, last: tail.last, whole: head.opens && tail.closes };
  }
}

/** The tokens that a stretch of a side's text lies in, or null if it is no part of a word. */
function spanOf({ text, starts }, start, end) {
  const first = starts.findLastIndex((at) => at <= start);
  const last = starts.findLastIndex((at) => at < end);
  const [opens, closes] = [starts[first] === start, starts[last + 1] === end];
  // A tokeniser may have split 京都市 or don't, but "a gentle" does not hold "age".
  const isWord = first === last || ((opens || closes) && !ALPHABETIC.test(text.slice(start, end)));
  return isWord ? { first, last, opens, closes } : null;
}

/**
 * The hit of a pair that has all the terms, each a list of folded words, or null. For each side, it
 * has the positions that are `matched`, and those `linked` to a match. `phrases` are the runs of
 * matches, with their links. `typed` is the terms as they were typed.
 */
function findIn(pair, terms, typed) {
  pair.index ??= pair.sides.map(indexSide);
  const matched = [new Set(), new Set()];
  let whole = true;
  for (const term of terms) {
    const all = pair.index.flatMap((side, k) =>
      [...occurrences(side, term)].map((x) => ({ k, ...x })),
    );
    if (!all.length) return null;
    const exact = all.filter((x) => x.whole);
    whole &&= exact.length > 0;
    for (const { k, first, last } of exact.length ? exact : all) {
      for (let at = first; at <= last; at++) matched[k].add(at);
    }
  }
  const unspaced = (text) => spelling(text).replace(/\s/g, "");
  const found = pair.links.filter(([, , , confidence]) => confidence !== undefined);
  const linked = [new Set(), new Set()];
  const phrases = matched.flatMap((positions, k) =>
    runsOf(positions).flatMap((run) => {
      if (run.every((at) => linked[k].has(at))) return []; // a name on both sides counts once
      const others = new Set(found.filter((x) => run.includes(x[k])).map((x) => x[1 - k]));
      for (const at of others) linked[1 - k].add(at);
      const words = (side, places) => places.map((at) => pair.sides[side][at]).join(" ");
      const translation = runsOf(others)
        .map((part) => words(1 - k, part))
        .join(" … ");
      const match = words(k, run);
      const asTyped = typed.some((term) => unspaced(match).includes(unspaced(term)));
      const key = `${spelling(match)}\n${spelling(translation)}`;
      return { match, translation, key, asTyped, sameCase: typed.includes(match) };
    }),
  );
  const asTyped = phrases.some((phrase) => phrase.asTyped);
  return { whole, asTyped, apart: terms.length > 1, matched, linked, phrases };
}

/** A set of positions as lists of consecutive ones. */
function runsOf(positions) {
  const runs = [];
  for (const at of [...positions].sort((a, b) => a - b)) {
    if (positions.has(at - 1)) runs.at(-1).push(at);
    else runs.push([at]);
  }
  return runs;
}

/**
 * The pairs that a query finds, each with its hit. Several words are a phrase, and are looked for
 * apart only if no pair has it. `#12` and `#id` find a pair without a hit.
 */
function search(pairs, query) {
  const isNamed = (pair) => query === `#${pair.number}` || (pair.id && query === `#${pair.id}`);
  const named = query.startsWith("#") ? pairs.filter(isNamed) : [];
  if (named.length || /^#\d+$/.test(query)) return named.map((pair) => ({ pair }));
  const typed = query.split(/\s+/).filter(fold);
  if (!typed.length) return pairs.map((pair) => ({ pair }));
  const find = (terms) => {
    const folded = terms.map((words) => words.map(fold));
    const asTyped = terms.map((words) => words.join(" "));
    return pairs.map((pair) => ({ pair, hit: findIn(pair, folded, asTyped) })).filter((x) => x.hit);
  };
  const together = find([typed]);
  return together.length || typed.length === 1 ? together : find(typed.map((word) => [word]));
}

/**
 * The matches and their translations: those spelt as they were typed, then the rest, and of each
 * the commonest first. Parts of words count only if no word is whole.
 */
function countTranslations(results) {
  const hits = results.map(({ hit }) => hit).filter(Boolean);
  const whole = hits.filter((hit) => hit.whole);
  const phrases = (whole.length ? whole : hits).flatMap((hit) => hit.phrases);
  return [...Map.groupBy(phrases, (phrase) => phrase.key).values()]
    .map((same) => ({ ...commonestCase(same), count: same.length }))
    .sort((a, b) => b.asTyped - a.asTyped || b.count - a.count);
}

/** The phrase to show for some that differ only in case: the commonest, then the one typed. */
function commonestCase(phrases) {
  const cases = Map.groupBy(phrases, ({ match, translation }) => `${match}\n${translation}`);
  return [...cases.values()].sort(
    (a, b) => b.length - a.length || b[0].sameCase - a[0].sameCase,
  )[0][0];
}

/** A line of one side's matched and linked words in their context, or null if it has none. */
function drawExcerpt(pair, hit, k) {
  const tokens = pair.sides[k];
  const near = new Set();
  for (const at of [...hit.matched[k], ...hit.linked[k]]) {
    for (let n = at - CONTEXT; n <= at + CONTEXT; n++) if (n in tokens) near.add(n);
  }
  if (!near.size) return null;
  const line = Object.assign(make("p", "excerpt"), { dir: pair.directions[k] });
  for (const run of runsOf(near)) {
    if (run[0] > 0) line.append("… ");
    for (const at of run) {
      const [text, role] = [visible(tokens[at]), roleIn(hit, k, at)];
      line.append(role ? make("mark", role, text) : text, " ");
    }
  }
  if (!near.has(tokens.length - 1)) line.append("…");
  return line;
}

function roleIn({ matched, linked }, k, at) {
  return matched[k].has(at) ? "match" : linked[k].has(at) ? "translation" : null;
}
