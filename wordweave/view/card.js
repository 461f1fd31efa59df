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

/** What a rival version would change, such as "adds a – x; removes b – y". */
function describeRival(pair, { shown, rival }) {
  const entries = ({ links }) => links.flatMap((own, k) => own.map(([i, j]) => [i, j, k]));
  const name = (k, at) => isolated(pair.sides[k][at], pair.directions[k]);
  const listed = (verb, version, other) => {
    const shared = new Set(entries(other).map(String));
    return entries(version)
      .filter((link) => !shared.has(String(link)))
      .flatMap(([i, j, isPossible], n) => [
        ...[n ? ", " : ` ${verb} `, name(0, i), " – ", name(1, j)],
        isPossible ? " (possible)" : "",
      ]);
  };
  const [adds, lacks] = [listed("has", rival, shown), listed("lacks", shown, rival)];
  const origin = rival.isGold ? "The gold" : "A correction in this browser";
  return [origin, ...adds, adds.length && lacks.length ? ", and" : "", ...lacks, "."];
}

const STATES = { checked: "✓ checked", changed: "changed: check it again", edited: "edited" };

class Card {
  #hit;
  #look;
  #corrections;
  #picture;
  #state = make("span", "state");
  #check;
  #reset;
  #conflict = make("p", "notice conflict");

  /** `look` has the page's settings: drawing, room, shaded, correcting, pen and tell. */
  constructor({ pair, hit }, look, corrections) {
    this.pair = pair;
    this.words = wordsOf(pair);
    this.#hit = hit;
    this.#look = look;
    this.#corrections = corrections;
    this.element = make("article", "", this.#facts());
    this.element.ariaLabel = `Pair ${pair.number}`;
    if (pair.notice) this.element.append(make("p", "notice", pair.notice));
    if (pair.skipped) {
      this.element.tabIndex = 0; // it has no word for Tab to stop at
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
    if (this.pair.skipped) return;
    const state = this.#corrections.stateOf(this.pair);
    this.element.dataset.state = state;
    this.#state.textContent = STATES[state] ?? "";
    this.#picture.setLinks(this.#links());
    if (!this.#check) return;
    this.#check.ariaPressed = state === "checked";
    this.#reset.disabled = !this.#corrections.canReset(this.pair);
    this.#showConflict();
  }

  /** What has the focus, for a new card of this pair to take over. Null if nothing has. */
  focusState() {
    if (!this.element.contains(document.activeElement)) return null;
    const button = [...this.element.querySelectorAll("button")].indexOf(document.activeElement);
    return this.#picture?.focusState() ?? { button };
  }

  restoreFocus(state) {
    if (state.spot) return this.#picture.restoreFocus(state);
    const button = this.element.querySelectorAll("button")[state.button];
    (button ?? this.#picture?.words[0][0] ?? this.element).focus({ preventScroll: true });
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

  #links() {
    return this.#look.correcting ? this.#corrections.linksOf(this.pair) : this.pair.links;
  }

  #showConflict() {
    const conflict = this.#corrections.conflictOf(this.pair);
    if (!conflict) return this.#conflict.replaceChildren();
    const choice = (text, version) =>
      button(text, () => {
        this.#check.focus();
        this.#corrections.settle(this.pair, version);
      });
    this.#conflict.replaceChildren(
      make("span", "", ...describeRival(this.pair, conflict)),
      choice("Use that", conflict.rival),
      choice("Keep this", conflict.shown),
    );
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
    const drawn = { ...this.pair, links: this.#links() };
    const options = correcting ? { edit: toggle } : { shaded };
    this.#picture = new Picture(drawn, { drawing, room, tell, ...options });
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
    this.element.append(
      make("p", "buttons", this.#check, this.#reset, this.#state),
      this.#conflict,
    );
    this.element.addEventListener("keydown", (event) => {
      const isPlain = !(event.ctrlKey || event.metaKey || event.altKey || event.repeat);
      if (isPlain && isLetter(event, "c")) check();
    });
  }
}
