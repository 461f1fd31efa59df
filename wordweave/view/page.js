// The page's controls, and what they do to the list of cards.

const TRANSLATIONS_SHOWN = 8;
const CARD_FRAME = 30; // a card's padding and border
const byId = (id) => document.getElementById(id);
const on = (id, name, listener) => byId(id).addEventListener(name, listener);
const data = JSON.parse(byId("data").textContent);
const KEYS = {
  dark: "wordweave:dark",
  drawing: "wordweave:drawing",
  correcting: `wordweave:${data.corpus}:correcting`,
};
const look = {
  drawing: storage.get(KEYS.drawing) ?? "auto",
  correcting: storage.get(KEYS.correcting) === "true",
  pen: "sure",
  room: 0,
  shaded: data.pairs.some((pair) => pair.links.some((link) => link[3] < 1)),
  tell: (nodes) => byId("note").replaceChildren(...nodes),
};
const corrections = new Corrections(data.corpus, data.pairs, showCorrection);
const list = new CardList(
  byId("pairs"),
  (result) => new Card(result, look, corrections),
  () => byId("controls").offsetHeight,
);
const ORDERS = {
  worst: (a, b) => Boolean(b.notice) - Boolean(a.notice) || a.quality - b.quality,
  best: (a, b) => ORDERS.worst(b, a),
  corpus: () => 0,
};
const FILTERS = {
  all: () => true,
  differences: (pair) => sum(Object.values(errorsOf(pair))) > 0,
  warnings: (pair) => pair.notice,
  checked: (pair) => corrections.stateOf(pair) === "checked",
  edited: (pair) => corrections.stateOf(pair) === "edited",
  unchecked: (pair) => !pair.skipped && corrections.stateOf(pair) !== "checked",
};

// Choosing pairs

/** List what the controls ask for, or of that only the pairs that have one translation. */
function choose(translation) {
  const order = ORDERS[byId("order").value];
  const found = search(
    data.pairs.filter(FILTERS[byId("filter").value]),
    byId("search").value.trim(),
  );
  const has = ({ hit }) => hit.phrases.some(({ key }) => key === translation);
  const partial = ({ hit }) => Number(hit?.whole === false);
  const results = (translation ? found.filter(has) : found).sort(
    (a, b) => partial(a) - partial(b) || order(a.pair, b.pair) || a.pair.number - b.pair.number,
  );
  byId("count").textContent = describeChoice(results.length, sum(results.map(partial)));
  if (!translation) showTranslations(countTranslations(found));
  look.tell([]);
  list.show(results);
}

function describeChoice(chosen, partial) {
  const held = data.pairs.length;
  let all = `${plural(data.total, "pair")}${data.scores ? " with gold" : ""}`;
  if (held < data.total) {
    const which = data.worst ? "worst" : "first";
    all = `the ${which} ${counted(held)} of ${all} (--max-pairs sets the cap)`;
  }
  if (chosen === held && !partial) return `Showing ${all}`;
  const parts = partial ? `; ${counted(partial)} only inside longer words` : "";
  return `${counted(chosen)} found in ${all}${parts}`;
}

function showTranslations(translations, shown = TRANSLATIONS_SHOWN) {
  const box = byId("translations");
  const buttons = translations.slice(0, shown).map(({ match, translation, count, key }) => {
    const node = button(isolated(match, "ltr"), () => {
      const pressed = node.ariaPressed !== "true";
      for (const other of buttons) other.ariaPressed = pressed && other === node;
      choose(pressed ? key : undefined);
      if (!pressed) box.children[buttons.indexOf(node)]?.focus();
    });
    node.append(" → ", translation ? isolated(translation, "ltr") : make("i", "", "no link"));
    node.append(" ", make("b", "", counted(count)));
    node.ariaPressed = false;
    return node;
  });
  box.replaceChildren(...buttons);
  if (translations.length <= shown) return;
  const more = () => {
    showTranslations(translations, 5 * shown);
    box.children[shown].focus();
  };
  box.append(button(`${counted(translations.length - shown)} more`, more));
}

// The look

function redraw() {
  const style = getComputedStyle(byId("pairs"));
  look.room = parseFloat(style.width) - 2 * parseFloat(style.paddingLeft) - CARD_FRAME;
  look.tell([]);
  list.redraw();
  showLegend();
}

function showLegend() {
  const entries = [["found", look.correcting ? "sure" : data.scores ? "right" : "link"]];
  if (look.shaded && !look.correcting) entries.push(["found faint", "less confident"]);
  if (data.scores && !look.correcting) entries.push(["wrong", "wrong"], ["missed", "missed"]);
  if (look.correcting || data.pairs.some((pair) => pair.gold?.[1].length)) {
    entries.push(["possible", "possible"]);
  }
  byId("legend").replaceChildren(
    ...entries.map(([kind, meaning]) => make("span", "", ...drawSamples(kind), meaning)),
  );
}

/** A kind of link as a line, as a cell, or as both if the drawing varies from pair to pair. */
function drawSamples(kind) {
  const sample = (width, parts) => {
    const link = shape("g", { class: `link ${kind}` }, ...parts);
    return shape("svg", { width, height: CELL, "aria-hidden": true }, link);
  };
  const line = sample(30, lineMark(kind, [2, CELL / 2], [28, CELL / 2], 0));
  const cell = sample(CELL, cellMark(kind, 0, 0));
  return { auto: [line, cell], matrix: [cell] }[look.drawing] ?? [line];
}

function setDark(dark) {
  document.documentElement.style.colorScheme = dark ? "dark" : "light";
  byId("dark").ariaPressed = dark;
}

function showHeading() {
  document.title = byId("title").textContent = data.title;
  byId("warnings").append(...data.warnings.map((warning) => make("li", "", warning)));
  document.body.classList.toggle("has-gold", Boolean(data.scores));
  if (!data.scores) byId("filter").querySelector("[value=differences]").remove();
  if (!data.pairs.some(FILTERS.warnings)) byId("filter").querySelector("[value=warnings]").remove();
  if (!data.scores) return;
  for (const name of ["AER", "precision", "recall"]) {
    const figure = make("b", "", `${(100 * data.scores[name.toLowerCase()]).toFixed(1)}%`);
    byId("scores").append(make("span", "", `${name} `, figure));
  }
  byId("scores").append(make("span", "", describeErrors(data.errors)));
}

// Correcting

function setCorrecting(correcting) {
  look.correcting = correcting;
  byId("correct").ariaPressed = correcting;
  byId("tools").hidden = !correcting;
  showProgress();
  redraw();
}

function setPen(pen) {
  look.pen = pen;
  for (const id of ["sure", "possible"]) byId(id).ariaPressed = id === pen;
}

function showCorrection(number) {
  list.cards.find((card) => card.pair.number === number)?.update();
  showProgress();
}

function showProgress() {
  const { checked, edited, elsewhere } = corrections.count();
  const parts = [
    `${plural(checked, "pair")} checked`,
    elsewhere && `${counted(elsewhere)} of them on other pages`,
    edited && `${counted(edited)} edited but not checked`,
  ];
  const hint = "Choose a word and then its translation, to add or remove their link.";
  byId("progress").textContent = checked || edited ? parts.filter(Boolean).join(", ") : hint;
  byId("unsaved").hidden = !storage.failed;
  byId("undo").disabled = !corrections.canUndo;
  byId("redo").disabled = !corrections.canRedo;
  byId("download").disabled = !checked;
}

function revert(again) {
  const number = again ? corrections.redo() : corrections.undo();
  list.reveal(({ pair }) => pair.number === number);
}

function download() {
  const href = URL.createObjectURL(new Blob([corrections.gold()], { type: "application/jsonl" }));
  Object.assign(make("a"), { href, download: "gold.jsonl" }).click();
}

// Wiring

for (const id of ["search", "order", "filter"]) on(id, "input", () => choose());
on("drawing", "input", () => {
  storage.set(KEYS.drawing, (look.drawing = byId("drawing").value));
  redraw();
});
on("dark", "click", () => {
  setDark(byId("dark").ariaPressed !== "true");
  storage.set(KEYS.dark, byId("dark").ariaPressed);
});
on("correct", "click", () => {
  storage.set(KEYS.correcting, !look.correcting);
  setCorrecting(!look.correcting);
});
for (const pen of ["sure", "possible"]) {
  on(pen, "click", () => setPen(pen));
  on(pen, "mousedown", (event) => event.preventDefault()); // a picked word stays picked
}
on("undo", "click", () => revert(false));
on("redo", "click", () => revert(true));
on("download", "click", download);
addEventListener("keydown", (event) => {
  if (!look.correcting || event.target === byId("search")) return;
  if (!(event.ctrlKey || event.metaKey) || !isLetter(event, "z")) return;
  event.preventDefault();
  revert(event.shiftKey);
});
addEventListener("beforeunload", (event) => {
  if (storage.failed && corrections.canUndo) event.preventDefault();
});

let width = innerWidth; // a phone changes only the height as its address bar slides
addEventListener("resize", () => width !== (width = innerWidth) && redraw());

// Focus must not come to rest under the bars at the top and the bottom.
const bars = new ResizeObserver(() => {
  const [above, below] = ["controls", "tools"].map((id) => byId(id).offsetHeight);
  setPixels(document.body, { "--above": above, "--below": below });
});
for (const id of ["controls", "tools"]) bars.observe(byId(id));

const preference = matchMedia("(prefers-color-scheme: dark)");
const followTheme = () => setDark(JSON.parse(storage.get(KEYS.dark) ?? preference.matches));
preference.addEventListener("change", followTheme);
followTheme();

byId("drawing").value = look.drawing;
byId("order").value = data.worst ? "worst" : "corpus";
showHeading();
setCorrecting(look.correcting);
choose();
