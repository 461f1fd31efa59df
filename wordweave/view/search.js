// Finding words in pairs, and what they are linked to.

// Accents, the vowel marks of Hebrew and Arabic, the tatweel, and invisible characters. The marks
// of other scripts, such as Devanagari and kana, are part of the spelling.
const IGNORED = /[\u0300-\u036f\u0640\p{Cf}\s]|(?=\p{Mn})[\u0591-\u06ff]/gu;
const ALPHABETIC = /^[\p{sc=Latin}\p{sc=Greek}\p{sc=Cyrillic}\d]+$/u;
const CONTEXT = 3; // words around a match in an excerpt

/** Text without case and optional marks. Going through upper case makes ß into ss. */
function fold(text) {
  const bare = text.normalize("NFKD").replace(IGNORED, "").normalize("NFC");
  const lower = bare.toLowerCase().toUpperCase().toLowerCase();
  return lower.replaceAll("ς", "σ").replaceAll("ٱ", "ا").replaceAll("’", "'");
}

/** A side's folded tokens as one string, and where each starts in it. */
function indexSide(tokens) {
  const folded = tokens.map(fold);
  let end = 0;
  return { text: folded.join(""), starts: [0, ...folded.map((token) => (end += token.length))] };
}

/** Each place of a term in a side, as the tokens from `first` to `last`. */
function* occurrences({ text, starts }, term) {
  for (let at = text.indexOf(term); at >= 0; at = text.indexOf(term, at + 1)) {
    const end = at + term.length;
    const first = starts.findLastIndex((start) => start <= at);
    const last = starts.findLastIndex((start) => start < end);
    const edges = (starts[first] === at) + (starts[last + 1] === end);
    // A tokeniser may have split 京都市 or don't, but "a gentle" does not hold "age".
    if (first === last || (edges && !ALPHABETIC.test(term)))
      yield { first, last, whole: edges === 2 };
  }
}

/**
 * The hit of a pair that has all the terms, or null. For each side, it has the positions that are
 * `matched`, and those `linked` to a match. `phrases` are the runs of matches, with their links.
 */
function findIn(pair, terms) {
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
      return { match, translation, key: `${fold(match)} ${fold(translation)}` };
    }),
  );
  return { whole, matched, linked, phrases };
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

/** The pairs that a query finds, each with its hit. `#12` and `#id` find one without a hit. */
function search(pairs, query) {
  const isNamed = (pair) => query === `#${pair.number}` || (pair.id && query === `#${pair.id}`);
  const named = query.startsWith("#") ? pairs.filter(isNamed) : [];
  if (named.length || /^#\d+$/.test(query)) return named.map((pair) => ({ pair }));
  const terms = query.split(/\s+/).map(fold).filter(Boolean);
  if (!terms.length) return pairs.map((pair) => ({ pair }));
  return pairs.map((pair) => ({ pair, hit: findIn(pair, terms) })).filter(({ hit }) => hit);
}

/** The matches and their translations, commonest first. Parts count only if no word is whole. */
function countTranslations(results) {
  const hits = results.map(({ hit }) => hit).filter(Boolean);
  const whole = hits.filter((hit) => hit.whole);
  const phrases = (whole.length ? whole : hits).flatMap((hit) => hit.phrases);
  return [...Map.groupBy(phrases, (phrase) => phrase.key).values()]
    .map((same) => ({ ...same[0], count: same.length }))
    .sort((a, b) => b.count - a.count);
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
