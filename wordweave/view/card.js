// One pair on the page: where it comes from, its figures, its picture, and the buttons to check it.

const counted = (number) => number.toLocaleString("en");
const plural = (number, noun) => `${counted(number)} ${noun}${number === 1 ? "" : "s"}`;

function button(text, click) {
  const node = make("button", "", text);
  node.addEventListener("click", click);
  return node;
}

/** Such as "2 wrong, 1 missed", from the kinds of links. */
function describeErrors({ wrong, missed }) {
  return `${counted(wrong)} wrong, ${counted(missed)} missed`;
}

function errorsOf(pair) {
  const count = (kind) => pair.links.filter((link) => link[2] === kind).length;
  return { wrong: count("wrong"), missed: count("missed") };
}

class Card {
  #hit;
  #look;
  #corrections;
  #picture;
  #state = make("span", "state");
  #check;
  #reset;

  /** `look` has the page's settings: drawing, room, shaded, correcting, pen and tell. */
  constructor({ pair, hit }, look, corrections) {
    this.pair = pair;
    this.#hit = hit;
    this.#look = look;
    this.#corrections = corrections;
    this.element = make("article", "", this.#facts());
    this.element.ariaLabel = `Pair ${pair.number}`;
    if (pair.notice) this.element.append(make("p", "notice", pair.notice));
    if (pair.skipped) {
      this.element.append(this.#sentence(0), this.#sentence(1));
      return;
    }
    if (hit) this.element.append(...[0, 1].flatMap((k) => drawExcerpt(pair, hit, k) ?? []));
    this.#addPicture();
    if (look.correcting) this.#addButtons();
    this.update();
  }

  /** Show the pair's corrections as they now stand. */
  update() {
    const state = this.#corrections.stateOf(this.pair);
    const { correcting } = this.#look;
    this.element.dataset.state = state;
    this.#state.textContent = { checked: "✓ checked", edited: "edited" }[state] ?? "";
    this.#picture?.setLinks(correcting ? this.#corrections.linksOf(this.pair) : this.pair.links);
    if (!this.#check) return;
    this.#check.ariaPressed = state === "checked";
    this.#reset.disabled = state === "untouched";
  }

  /** Bring a match into view in a matrix. */
  shown() {
    if (!this.#hit) return;
    const { matched, linked } = this.#hit;
    const k = matched[0].size ? 0 : 1;
    const at = Math.min(...matched[k]);
    const link = this.pair.links.find((x) => x[k] === at && linked[1 - k].has(x[1 - k]));
    this.#picture?.centre(...(link ?? (k ? [0, at] : [at, 0])));
  }

  #facts() {
    const { number, file, line, id, quality, gold, skipped } = this.pair;
    const share = Math.round(100 * (gold ? 1 - quality : quality));
    const facts = make("p", "facts", make("b", "", `#${number}`));
    if (!skipped) facts.append(make("span", "figure", `${gold ? "AER" : "coverage"} ${share}%`));
    if (gold) facts.append(make("span", "errors", describeErrors(errorsOf(this.pair))));
    const place = make("span", "place", isolated(file, "ltr"), `, line ${line}`);
    if (id) place.append(", id ", isolated(id, "ltr"));
    facts.append(place, this.#state);
    return facts;
  }

  #sentence(k) {
    const text = this.pair.sides[k].map(visible).join(" ");
    const line = make(
      "p",
      text ? "excerpt" : "excerpt absent",
      text || `no ${["source", "target"][k]}`,
    );
    return Object.assign(line, { dir: this.pair.directions[k] });
  }

  #addPicture() {
    const { drawing, room, shaded, correcting, tell } = this.#look;
    const toggle = (i, j, kind) =>
      this.#corrections.toggle(this.pair, i, j, kind ?? this.#look.pen);
    const options = correcting ? { edit: toggle } : { shaded };
    this.#picture = new Picture(this.pair, { drawing, room, tell, ...options });
    this.element.append(this.#picture.element);
    this.#picture.words.forEach((words, k) =>
      words.forEach((word, at) => {
        const role = this.#hit && roleIn(this.#hit, k, at);
        if (role) word.classList.add(role);
      }),
    );
  }

  #addButtons() {
    const check = () => this.#corrections.toggleChecked(this.pair);
    this.#check = button("Checked", check);
    this.#reset = button("Reset", () => {
      this.#check.focus();
      this.#corrections.reset(this.pair);
    });
    // Above the picture, a change of state could add a line and move the words being chosen.
    this.element.append(make("p", "buttons", this.#check, this.#reset, this.#state));
    this.element.addEventListener("keydown", (event) => {
      if (isLetter(event, "c") && !event.ctrlKey && !event.metaKey && !event.altKey) check();
    });
  }
}
