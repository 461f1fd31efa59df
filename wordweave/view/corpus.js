// Which pairs the corpus has, beyond those on the page. The keys are those of index.py.

const KEY_LENGTH = 8;
const EMPTY_KEY = "AAAAAAAA"; // of a blank line or a skipped pair
const LANDMARKS = 8;
const CRC_TABLE = Array.from({ length: 256 }, (_, crc) => {
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? 0xedb88320 ^ (crc >>> 1) : crc >>> 1;
  return crc;
});
const utf8 = new TextEncoder();

/** The CRC-32 of a text. */
function checksum(text) {
  const step = (crc, byte) => CRC_TABLE[(crc ^ byte) & 255] ^ (crc >>> 8);
  return ~utf8.encode(text).reduce(step, -1) >>> 0;
}

function keyOf(words) {
  const sums = JSON.parse(words).map((side) => checksum(side.join(" ")));
  const bytes = sums.flatMap((crc) => [crc & 255, (crc >>> 8) & 255, (crc >>> 16) & 255]);
  return btoa(String.fromCharCode(...bytes));
}

class Corpus {
  #keys;
  #size;
  #whole;
  #pairs;
  #numbers; // from a key to the first pair that has it

  constructor({ keys, whole }, pairs) {
    this.#keys = keys;
    this.#size = keys.length / KEY_LENGTH;
    this.#whole = whole;
    this.#pairs = Map.groupBy(
      pairs.filter((pair) => !pair.skipped),
      wordsOf,
    );
    const spread = Array.from({ length: LANDMARKS }, (_, n) =>
      this.#keyAt(Math.ceil(((n + 0.5) * this.#size) / LANDMARKS)),
    );
    /** Keys of pairs from all over the corpus. Most will still be in it after it has changed. */
    this.landmarks = [...new Set(spread)].filter((key) => key !== EMPTY_KEY);
  }

  /** The page's pairs that have these words. */
  copiesOf(words) {
    return this.#pairs.get(words) ?? [];
  }

  /** The {number, id} that a record's pair has now, or null if the corpus lacks it. */
  placeOf(words, record) {
    const copies = this.copiesOf(words);
    if (copies.length) return copies.find(({ number }) => number === record.number) ?? copies[0];
    const key = keyOf(words);
    const number = this.#keyAt(record.number) === key ? record.number : this.#numberOf(key);
    if (number) return { number, id: record.id };
    return !this.#whole && this.isOriginOf(record) ? record : null; // it may be past the index
  }

  /** Whether a record was made in this corpus, as it was then. */
  isOriginOf({ landmarks, siblings }) {
    const keys = landmarks ?? [...siblings].slice(0, LANDMARKS).map(keyOf);
    return keys.length > 0 && 2 * keys.filter((key) => this.#numberOf(key)).length >= keys.length;
  }

  #keyAt(number) {
    return this.#keys.slice((number - 1) * KEY_LENGTH, number * KEY_LENGTH);
  }

  #numberOf(key) {
    if (!this.#numbers) {
      this.#numbers = new Map();
      for (let number = this.#size; number; number--)
        this.#numbers.set(this.#keyAt(number), number);
      for (const [words, [pair]] of this.#whole ? [] : this.#pairs) {
        this.#numbers.set(keyOf(words), pair.number);
      }
    }
    return this.#numbers.get(key);
  }
}
