// One pair's words and links. Corpus text only ever enters the page as text nodes and attributes.
// A "spot" is what can be pointed at: [i, null] or [null, j] is a word, and [i, j] a link or cell.

const ARROWS = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [1, -1], ArrowDown: [1, 1] };

function make(tag, className = "", ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function setPixels(node, sizes) {
  for (const [name, value] of Object.entries(sizes)) node.style.setProperty(name, `${value}px`);
}

/** Text that cannot reorder its neighbours. Without letters, as a bracket, it follows its side. */
function isolated(text, direction, className = "") {
  const node = make("bdi", className, visible(text));
  if (!/\p{L}/u.test(text)) node.dir = direction;
  return node;
}

const cross = (x, y, r) => `M${x - r} ${y - r}l${2 * r} ${2 * r}m0 ${-2 * r}l${-2 * r} ${2 * r}`;

/** The shapes of a link as a line. Kinds differ in shape as well as in colour. */
function lineMark(kind, from, to, axis) {
  const points = curveOf(from, to, axis);
  const d = `M${points[0]}C${points.slice(1).join(" ")}`;
  const parts = [shape("path", { class: "reach", d }), shape("path", { class: "line", d })];
  if (kind !== "wrong") return parts;
  // A third of the way along the curve, since lines mostly cross in the middle.
  return [...parts, shape("path", { class: "cross", d: cross(...pointOn(points, 1 / 3), 4) })];
}

/** The shape of a link in the cell whose corner is at x, y. */
function cellMark(kind, x, y) {
  const [cx, cy] = [x + CELL / 2 + 0.5, y + CELL / 2 + 0.5];
  if (kind === "wrong") return [shape("path", { class: "cross", d: cross(cx, cy, 5.5) })];
  if (kind === "missed") return [shape("circle", { class: "ring", cx, cy, r: 6 })];
  if (kind === "possible") return [shape("circle", { class: "cell", cx, cy, r: 3 })];
  return [shape("rect", { class: "cell", x: cx - 8, y: cy - 8, width: 16, height: 16, rx: 3 })];
}

class Picture {
  #pair;
  #layout;
  #options;
  #svg;
  #links = [];
  #marks = [];
  #spots = new WeakMap();
  #focused = null;
  #picked = null; // the first word of a link that is being made
  #stop; // the one part that Tab reaches

  /**
   * `tell(nodes)` is given a description of what is pointed at. With `edit(i, j, kind)`, links can
   * be changed; its `kind` is "possible" or "none" if a key asked for that.
   */
  constructor(pair, { drawing, room, ...options }) {
    this.#pair = pair;
    this.#options = options;
    const { width, height, labels } = (this.#layout = layOut(pair, drawing, room));
    this.words = pair.sides.map((side, k) => side.map((_, at) => this.#word(k, at)));
    this.#svg = shape("svg", { width, height }, this.#rules());
    const [source, target] = this.words.map((words) => make("div", "side", ...words));
    const sheet = make("div", "sheet", source, this.#svg, target);
    this.element = make("div", `picture ${this.#layout.drawing}`, sheet);
    this.element.classList.toggle("editable", Boolean(options.edit));
    if (labels) {
      setPixels(this.element, { "--left": labels[0], "--top": labels[1] });
      this.element.style.setProperty("--fit", Math.min(1, room / (labels[0] + width)));
    }
    this.#setStop(this.words.flat()[0]);
    this.#listen();
  }

  /** Draw links, each [i, j, kind, confidence], in place of those before. */
  setLinks(links) {
    const focused = this.#focused;
    if (this.#marks.includes(this.#stop)) this.#setStop(this.words[0][0]);
    for (const mark of this.#marks) mark.remove();
    this.#links = links.toSorted((a, b) => a[0] - b[0] || a[1] - b[1]);
    this.#marks = this.#links.map((link) => this.#mark(link));
    this.#svg.append(...this.#marks);
    this.words.forEach((words, k) => {
      const linked = new Set(links.filter((x) => x[3] !== undefined).map((x) => x[k]));
      words.forEach((word, at) => word.classList.toggle("unlinked", !linked.has(at)));
    });
    if (focused && !focused.includes(null)) this.#focus(focused);
  }

  /** What has the focus, for another picture of this pair to take over. Null if nothing has. */
  focusState() {
    const spot = this.#spots.get(this.element.getRootNode().activeElement);
    return spot ? { spot, picked: this.#picked } : null;
  }

  restoreFocus({ spot, picked }) {
    this.#focus(spot);
    if (this.#options.edit) this.#pick(picked);
  }

  /** Scroll a matrix so that a cell is in its middle. */
  centre(i, j) {
    const { element } = this;
    if (!this.#layout.labels) return;
    const [left, top] = this.#layout.labels;
    element.scrollTo(
      (j + 0.5) * CELL - (element.clientWidth - left) / 2,
      (i + 0.5) * CELL - (element.clientHeight - top) / 2,
    );
  }

  /** Focus a word or a link. In place of a link that is not there, focus its source word. */
  #focus(spot) {
    const [i, j] = spot;
    const mark = spot.includes(null) ? null : this.#marks[this.#touching(spot)[0]];
    (mark ?? this.words[0][i] ?? this.words[1][j]).focus({ preventScroll: true });
  }

  #word(k, at) {
    const token = this.#pair.sides[k][at];
    const word = isolated(token, this.#pair.directions[k], "word");
    Object.assign(word, { title: `${at}: ${token}`, tabIndex: -1 });
    word.classList.toggle("marked", Boolean(this.#pair.marked?.[k].includes(at)));
    if (this.#options.edit) word.role = "button";
    const box = this.#layout.boxes?.[k][at];
    if (box) setPixels(word, { left: box.x, top: box.y, width: box.width });
    this.#spots.set(word, k ? [null, at] : [at, null]);
    return word;
  }

  /** The grid of a matrix, or the rules between the bands of wrapped lines. */
  #rules() {
    const { drawing, width, height } = this.#layout;
    let d = "";
    if (drawing === "matrix") {
      for (let y = 0.5; y < height; y += CELL) d += `M0 ${y}h${width}`;
      for (let x = 0.5; x < width; x += CELL) d += `M${x} 0v${height}`;
    } else if (drawing === "lines") {
      for (let y = BAND - LEADING / 2 + 0.5; y < height; y += BAND) d += `M0 ${y}h${width}`;
    }
    return shape("path", { class: "rules", d });
  }

  #mark(link) {
    const [i, j, kind, confidence] = link;
    const parts = this.#layout.labels
      ? cellMark(kind, j * CELL, i * CELL)
      : lineMark(kind, ...endsOf(this.#layout, i, j));
    const mark = shape("g", { class: `link ${kind}`, tabindex: -1, role: "img" }, ...parts);
    mark.ariaLabel = this.#describe(link).textContent;
    // Only right links fade, so that a faint wrong one is not taken for a doubt.
    if (kind === "found") mark.style.opacity = 0.25 + 0.75 * confidence ** 2;
    this.#spots.set(mark, [i, j]);
    return mark;
  }

  #name(k, at) {
    return isolated(this.#pair.sides[k][at], this.#pair.directions[k]);
  }

  #describe([i, j, kind, confidence]) {
    const figure = this.#options.shaded && confidence?.toFixed(2);
    const details = [figure, kind !== "found" && kind].filter(Boolean);
    const text = details.length ? ` (${details.join(", ")})` : "";
    return make("span", "", this.#name(0, i), " – ", this.#name(1, j), text);
  }

  /** The indices of the links at a spot. */
  #touching([i, j]) {
    return this.#links.flatMap(([a, b], n) => ((i ?? a) === a && (j ?? b) === b ? [n] : []));
  }

  #listen() {
    const on = (name, listener) => this.element.addEventListener(name, listener);
    let hovered = null;
    const hover = (spot) => {
      if (String(spot) !== String(hovered)) this.#light((hovered = spot) ?? this.#focused);
    };
    on("pointermove", (event) => event.pointerType !== "touch" && hover(this.#spotAt(event)));
    on("pointerleave", () => hover(null));
    on("focusin", ({ target }) => {
      if (this.#spots.has(target)) this.#setStop(target);
      this.#light((this.#focused = this.#spots.get(target) ?? null));
    });
    on("focusout", ({ relatedTarget }) => {
      if (!this.element.contains(relatedTarget)) this.#pick(null);
      this.#light((this.#focused = null));
    });
    // A browser moves a tap's click onto what it takes for the target, so the press decides.
    let pressed = null;
    on("pointerdown", (event) => (pressed = this.#spotAt(event)));
    on("mousedown", (event) => {
      if (!pressed || (!this.#options.edit && event.target.closest(".word"))) return;
      event.preventDefault(); // or the focus would go to the line on top, or nowhere
      this.#focus(pressed);
    });
    on("click", ({ detail, target }) => {
      const byPointer = detail > 0; // and not by a screen reader
      this.#act(byPointer ? pressed : (this.#spots.get(target.closest(".word, .link")) ?? null));
    });
    on("keydown", (event) => this.#press(event));
  }

  #spotAt({ target, clientX, clientY, pointerType }) {
    const { left, top } = this.#svg.getBoundingClientRect();
    const [x, y] = [clientX - left, clientY - top];
    if (!this.#layout.labels) {
      return spotNear(
        this.#layout,
        this.#links,
        [x, y],
        pointerType === "touch" ? "touch" : "mouse",
      );
    }
    const cell = [y, x].map((at, k) => clamp(Math.floor(at / CELL), 0, this.words[k].length - 1));
    // The labels cover the cells that have scrolled under them.
    const frame = this.element.getBoundingClientRect();
    const [inRows, inColumns] = [clientX - frame.left, clientY - frame.top].map(
      (at, k) => at < this.#layout.labels[k],
    );
    const onScrollBar = target === this.element;
    if (onScrollBar || (inRows && inColumns)) return null;
    return inRows ? [cell[0], null] : inColumns ? [null, cell[1]] : cell;
  }

  /** Light up a spot with the links and words that it touches, and say what they are. */
  #light(spot) {
    for (const lit of this.element.querySelectorAll(".lit")) lit.classList.remove("lit");
    this.element.classList.toggle("pointed", Boolean(spot));
    if (!spot) return this.#options.tell([]);
    const touching = this.#touching(spot);
    for (const n of touching) this.#marks[n].classList.add("lit");
    for (const ends of [spot, ...touching.map((n) => this.#links[n])]) {
      this.words.forEach((words, k) => words[ends[k]]?.classList.add("lit"));
    }
    const names = spot.flatMap((at, k) => (at === null ? [] : [" – ", this.#name(k, at)]));
    const told = touching.map((n) => this.#describe(this.#links[n]));
    this.#options.tell(told.length ? told : [make("span", "", ...names.slice(1), " (no link)")]);
  }

  /** Edit a link or a cell, or the link between this word and the one picked before. */
  #act(spot, kind) {
    const picked = this.#picked;
    this.#pick(null);
    if (spot && this.#options.edit) {
      const ends = spot.map((at, k) => at ?? picked?.[k] ?? null);
      if (!ends.includes(null)) this.#options.edit(...ends, kind);
      else if (String(spot) !== String(picked)) this.#pick(spot);
    }
    this.#light(spot);
  }

  #pick(spot) {
    this.element.querySelector("[aria-pressed]")?.removeAttribute("aria-pressed");
    this.#picked = spot;
    spot?.forEach((at, k) => this.words[k][at]?.setAttribute("aria-pressed", true));
  }

  #setStop(part) {
    if (this.#stop) this.#stop.tabIndex = -1;
    if (part) (this.#stop = part).tabIndex = 0;
  }

  #press(event) {
    const spot = this.#spots.get(event.target);
    if (!spot || event.ctrlKey || event.metaKey || event.altKey) return;
    const { key } = event;
    if (key in ARROWS) this.#neighbour(event.target, spot, ...ARROWS[key])?.focus();
    else if (!this.#options.edit) return;
    else if (key === "Enter" || key === " ") this.#act(spot);
    else if (isLetter(event, "p")) this.#act(spot, "possible");
    else if (key === "Escape") this.#pick(null);
    else if (["Delete", "Backspace"].includes(key) && !spot.includes(null)) this.#act(spot, "none");
    else return;
    event.preventDefault();
  }

  /** Arrows move along one of three lanes (source words, links, target words), or across them. */
  #neighbour(part, spot, axis, step) {
    const lanes = [this.words[0], this.#marks, this.words[1]];
    const lane = lanes.findIndex((parts) => parts.includes(part));
    const side = lane === 2 ? 1 : 0;
    const { drawing } = this.#layout;
    const flat = drawing === "lines" || (drawing === "matrix" && side === 1);
    if (axis === (flat ? 0 : 1)) {
      const mirrored = drawing === "lines" && this.#pair.directions[side] === "rtl";
      return lanes[lane][lanes[lane].indexOf(part) + (mirrored ? -step : step)];
    }
    if (lane === 1) return step < 0 ? this.words[0][spot[0]] : this.words[1][spot[1]];
    const inwards = side === 0 || drawing === "matrix" ? 1 : -1;
    if (step !== inwards) return null;
    const [first] = this.#touching(spot);
    const others = this.words[1 - side];
    if (first === undefined) {
      return others[Math.floor(((spot[side] + 0.5) * others.length) / lanes[lane].length)];
    }
    return this.#picked ? others[this.#links[first][1 - side]] : this.#marks[first];
  }
}

/** Whether a key is this Latin letter, or stands in its place on a keyboard of another script. */
function isLetter({ key, code }, letter) {
  return /^[a-z]$/i.test(key)
    ? key.toLowerCase() === letter
    : code === `Key${letter.toUpperCase()}`;
}
