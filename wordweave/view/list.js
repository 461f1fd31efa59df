// A long list of cards. Only those near the screen exist, so scrolling costs the same anywhere.

const CHUNK = 12; // cards that are made and dropped together
const GUESSED_HEIGHT = 180; // of a card that was never made

class CardList {
  #element;
  #draw;
  #edge;
  #floor;
  #chunks = new Map(); // from a chunk's element to its items
  #cards = new Map(); // from an item to its card, if that exists
  #place = null; // the card that is being read: {item, top, scrolled}
  #seesFocus = false; // noted as it changes, since a resize has moved things when it is heard of
  #near = new Set(); // the chunks near the screen
  #whole = false; // whether every card exists, for printing
  #nearby = new IntersectionObserver((entries) => this.#update(entries), {
    rootMargin: "100% 0px",
  });

  /**
   * `draw(item)` makes a card: an object with an `element`, `shown()` to call once that is on the
   * page, `focusState()` and `restoreFocus(state)`. `edge()` and `floor()` are the heights of what
   * covers the top and the bottom of the screen.
   */
  constructor(element, draw, edge, floor) {
    this.#element = element;
    this.#draw = draw;
    this.#edge = edge;
    this.#floor = floor;
    addEventListener("scroll", () => {
      this.#notePlace();
      this.#seesFocus = this.isInView(document.activeElement);
    });
    addEventListener("focusin", () => (this.#seesFocus = true));
    addEventListener("keydown", (event) => event.key === "Tab" && this.#beforeTab(event));
  }

  get cards() {
    return [...this.#cards.values()];
  }

  show(items) {
    this.#nearby.disconnect();
    this.#chunks.clear();
    this.#cards.clear();
    this.#near.clear();
    this.#place = null;
    for (let start = 0; start < items.length; start += CHUNK) {
      const [chunk, own] = [make("section"), items.slice(start, start + CHUNK)];
      setPixels(chunk, { height: own.length * GUESSED_HEIGHT });
      this.#chunks.set(chunk, own);
      this.#nearby.observe(chunk);
    }
    this.#element.replaceChildren(...this.#chunks.keys());
    if (items.length) this.#bringNear(this.#element.firstChild);
    scrollTo(0, 0);
  }

  /** Make the cards anew. The one that is being read stays where it is, and so does the focus. */
  redraw() {
    this.#notePlace();
    const [item, card] = [...this.#cards].find(([, each]) => each.focusState()) ?? [];
    const focus = card?.focusState();
    const wasInView = focus && this.#seesFocus && !this.#whole;
    for (const chunk of this.#filled()) this.#fill(chunk);
    this.#returnToPlace();
    if (focus) this.#cards.get(item).restoreFocus(focus);
    if (wasInView) document.activeElement.scrollIntoView({ block: "nearest", inline: "nearest" });
    this.#seesFocus = wasInView;
  }

  /** Make every card, or go back to those near the screen. Either way they are made anew. */
  setWhole(whole) {
    this.#notePlace();
    if (this.#place) this.#place.scrolled = scrollY;
    this.#whole = whole;
    if (whole) this.redraw();
    this.#update([]);
    if (!whole) this.redraw();
  }

  /** Scroll to the first item that passes a test, unless it is in view. False if none passes. */
  reveal(test) {
    const [chunk, items] = [...this.#chunks].find(([, own]) => own.some(test)) ?? [];
    if (!chunk) return false;
    this.#bringNear(chunk);
    const { top, bottom } = this.#boxOf(items.find(test));
    if (bottom < this.#edge() || top > innerHeight) scrollBy(0, top - this.#edge());
    return true;
  }

  /** Whether any of an element is on the part of the screen that nothing covers. */
  isInView(element) {
    const { top, bottom } = element.getBoundingClientRect();
    return bottom > this.#edge() && top < innerHeight - this.#floor();
  }

  /** Focus the first card in view, or the first word of a card that fills the screen. */
  focusInView() {
    for (const chunk of this.#chunks.keys()) {
      if (this.isInView(chunk)) this.#bringNear(chunk);
    }
    const parts = [...this.#element.querySelectorAll("[tabindex], button:enabled")];
    const inView = parts.filter((part) => this.isInView(part));
    const part = inView.find(({ tabIndex }) => tabIndex >= 0) ?? inView[0];
    part?.focus();
    return Boolean(part);
  }

  /** Tab goes on from what is in view, and must find the next card however far off that is. */
  #beforeTab(event) {
    const focused = document.activeElement;
    if (event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey) return;
    const isLeftBehind =
      focused === document.body
        ? scrollY > 0
        : !focused.closest(".fixed") && !this.isInView(focused);
    if (isLeftBehind && this.focusInView()) return event.preventDefault();
    const chunk = focused.closest("section");
    const next = event.shiftKey ? chunk?.previousSibling : chunk?.nextSibling;
    if (!this.#chunks.has(next) || next.firstChild) return;
    this.#notePlace();
    this.#fill(next);
    this.#returnToPlace();
  }

  /** Make the cards of a chunk that is on the screen before the observer has seen it there. */
  #bringNear(chunk) {
    this.#near.add(chunk);
    if (!chunk.firstChild) this.#fill(chunk);
  }

  #filled() {
    return this.#element.querySelectorAll("section:not(:empty)");
  }

  #update(entries) {
    this.#notePlace();
    for (const { target: chunk, isIntersecting } of entries) {
      if (isIntersecting && this.#chunks.has(chunk)) this.#near.add(chunk);
      else this.#near.delete(chunk);
    }
    const isWanted = (chunk) =>
      this.#whole || this.#near.has(chunk) || chunk.contains(document.activeElement);
    // All heights are read before any is set, or each chunk would cost a layout of the page.
    const unwanted = [...this.#filled()].filter((chunk) => !isWanted(chunk));
    const heights = unwanted.map((chunk) => chunk.getBoundingClientRect().height);
    unwanted.forEach((chunk, n) => this.#empty(chunk, heights[n]));
    for (const chunk of this.#whole ? this.#chunks.keys() : this.#near) {
      if (!chunk.firstChild) this.#fill(chunk);
    }
    this.#returnToPlace();
  }

  #fill(chunk) {
    const items = this.#chunks.get(chunk);
    const cards = items.map((item) => this.#draw(item));
    items.forEach((item, n) => this.#cards.set(item, cards[n]));
    chunk.replaceChildren(...cards.map((card) => card.element));
    chunk.style.height = "";
    if (!this.#whole) for (const card of cards) card.shown();
  }

  #empty(chunk, height) {
    setPixels(chunk, { height });
    chunk.replaceChildren();
    for (const item of this.#chunks.get(chunk)) this.#cards.delete(item);
  }

  #boxOf(item) {
    return this.#cards.get(item)?.element.getBoundingClientRect();
  }

  /** The place stays the same card until the user scrolls, however the rows are rearranged. */
  #notePlace() {
    if (this.#whole || this.#place?.scrolled === scrollY) return;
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
