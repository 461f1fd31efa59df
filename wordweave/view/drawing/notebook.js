// The element that shows a picture in a notebook. Its shadow root keeps their styles apart.

class PairElement extends HTMLElement {
  #room;
  #resized = new ResizeObserver(() => requestAnimationFrame(() => this.#draw()));

  connectedCallback() {
    this.style.display = "block";
    if (!this.shadowRoot) {
      const sheet = new CSSStyleSheet();
      sheet.replaceSync(STYLE);
      this.attachShadow({ mode: "open" }).adoptedStyleSheets = [sheet];
    }
    this.#draw();
    this.#resized.observe(this);
  }

  disconnectedCallback() {
    this.#resized.disconnect();
  }

  #draw() {
    const room = this.clientWidth;
    if (room === this.#room) return;
    this.#room = room;
    // Notebooks set their dark themes in many ways, but all have light text.
    const [red] = getComputedStyle(this).color.match(/[\d.]+/);
    this.style.colorScheme = red > 127 ? "dark" : "light";
    const pair = JSON.parse(this.dataset.pair);
    const note = make("p", "note");
    const tell = (nodes) => note.replaceChildren(...nodes);
    const picture = new Picture(pair, { drawing: "auto", room, shaded: true, tell });
    picture.setLinks(pair.links);
    this.shadowRoot.replaceChildren(picture.element, note);
  }
}

if (!customElements.get("wordweave-pair")) customElements.define("wordweave-pair", PairElement);
