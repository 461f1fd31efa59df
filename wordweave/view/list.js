// A long list of cards. Only those near the screen exist, so scrolling costs the same anywhere.

const CHUNK = 12; // cards that are made and dropped together
const GUESSED_HEIGHT = 180; // of a card that was never made

class CardList {
  #element;
  #draw;
  #edge;
  #chunks = new Map(); // from a chunk's element to its items
  #cards = new Map(); // from an item to its card, if that exists
  #place = null; // the card that is being read: {item, top, scrolled}
  #nearby = new IntersectionObserver((entries) => this.#update(entries), {
    rootMargin: "100% 0px",
  });

  /**
   * `draw(item)` makes a card: an object with an `element`, and `shown()` to call once that is on
   * the page. `edge()` is the height of what covers the top of the screen.
   */
  constructor(element, draw, edge) {
    this.#element = element;
    this.#draw = draw;
    this.#edge = edge;
    addEventListener("scroll", () => this.#notePlace());
  }

  get cards() {
    return [...this.#cards.values()];
  }

  show(items) {
    this.#nearby.disconnect();
    this.#chunks.clear();
    this.#cards.clear();
    this.#place = null;
    for (let start = 0; start < items.length; start += CHUNK) {
      const [chunk, own] = [make("section"), items.slice(start, start + CHUNK)];
      setPixels(chunk, { height: own.length * GUESSED_HEIGHT });
      this.#chunks.set(chunk, own);
      this.#nearby.observe(chunk);
    }
    this.#element.replaceChildren(...this.#chunks.keys());
    if (items.length) this.#fill(this.#element.firstChild);
    scrollTo(0, 0);
  }

  /** Make the cards anew, and keep the one that is being read where it is. */
  redraw() {
    this.#notePlace();
    for (const chunk of this.#element.querySelectorAll("section:not(:empty)")) this.#fill(chunk);
    this.#returnToPlace();
  }

  /** Scroll to the first item that passes a test, unless it is in view. */
  reveal(test) {
    const [chunk, items] = [...this.#chunks].find(([, own]) => own.some(test)) ?? [];
    if (!chunk) return;
    if (!chunk.firstChild) this.#fill(chunk);
    const { top, bottom } = this.#boxOf(items.find(test));
    if (bottom < this.#edge() || top > innerHeight) scrollBy(0, top - this.#edge());
  }

  #update(entries) {
    this.#notePlace();
    for (const { target: chunk, isIntersecting } of entries) {
      if (!this.#chunks.has(chunk) || isIntersecting === chunk.hasChildNodes()) continue;
      if (isIntersecting) this.#fill(chunk);
      else if (!chunk.contains(document.activeElement)) this.#empty(chunk);
    }
    this.#returnToPlace();
  }

  #fill(chunk) {
    const items = this.#chunks.get(chunk);
    const cards = items.map((item) => this.#draw(item));
    items.forEach((item, n) => this.#cards.set(item, cards[n]));
    chunk.replaceChildren(...cards.map((card) => card.element));
    chunk.style.height = "";
    for (const card of cards) card.shown();
  }

  #empty(chunk) {
    setPixels(chunk, { height: chunk.getBoundingClientRect().height });
    chunk.replaceChildren();
    for (const item of this.#chunks.get(chunk)) this.#cards.delete(item);
  }

  #boxOf(item) {
    return this.#cards.get(item)?.element.getBoundingClientRect();
  }

  /** The place stays the same card until the user scrolls, however the rows are rearranged. */
  #notePlace() {
    if (this.#place?.scrolled === scrollY) return;
    const edge = this.#edge();
    const inView = [...this.#cards.keys()]
      .map((item) => ({ item, box: this.#boxOf(item) }))
      .filter(({ box }) => box.bottom > edge + 80 && box.top < innerHeight)
      .sort((a, b) => a.box.top - b.box.top);
    const [first] = inView;
    this.#place =
      first && scrollY ? { item: first.item, top: first.box.top, scrolled: scrollY } : null;
  }

  #returnToPlace() {
    const box = this.#place && this.#boxOf(this.#place.item);
    if (!box) return;
    // A card that has shrunk could end above the screen.
    const top = this.#place.top + box.height > this.#edge() + 80 ? this.#place.top : this.#edge();
    if (Math.abs(box.top - top) >= 1) scrollBy(0, box.top - top);
    this.#place.scrolled = scrollY;
  }
}
