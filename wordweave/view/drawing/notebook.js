// The element that shows a picture in a notebook. Its shadow root keeps their styles apart.

const WIDEST_CELL = 800; // that a picture asks of a table

class PairElement extends HTMLElement {
  #room;
  #pair;
  #picture;
  #frame = make("div", "frame");
  #resized = new ResizeObserver(() => requestAnimationFrame(() => this.#draw()));

  connectedCallback() {
    this.style.display = "block";
    if (!this.shadowRoot) {
      this.#pair = JSON.parse(this.dataset.pair);
      const sheet = new CSSStyleSheet();
      sheet.replaceSync(STYLE);
      this.attachShadow({ mode: "open" }).adoptedStyleSheets = [sheet];
      this.shadowRoot.append(this.#strut(), this.#frame);
    }
    this.#draw();
    this.#resized.observe(this);
  }

  disconnectedCallback() {
    this.#resized.disconnect();
  }

  /** What claims room in a table's cell. The picture cannot, as it is drawn to fit the room. */
  #strut() {
    const { width, height } = layOut(this.#pair, "lines", WIDEST_CELL);
    const strut = make("div", "strut");
    setPixels(strut, { "--wanted": height < BAND ? Math.ceil(width) : WIDEST_CELL });
    return strut;
  }

  #draw() {
    const room = this.clientWidth;
    if (room === this.#room) return;
    this.#room = room;
    const focus = this.#picture?.focusState();
    const note = make("p", "note");
    const tell = (nodes) => note.replaceChildren(...nodes);
    this.#picture = new Picture(this.#pair, { drawing: "auto", room, shaded: true, tell });
    this.#picture.setLinks(this.#pair.links);
    this.#frame.replaceChildren(this.#picture.element, note);
    if (focus) this.#picture.restoreFocus(focus);
  }
}

if (!customElements.get("wordweave-pair")) customElements.define("wordweave-pair", PairElement);
