// The page's controls, and what they do to the list of cards.

const TRANSLATIONS_SHOWN = 8;
const CARD_FRAME = 30; // a card's padding and border
const PRINTED_WIDTH = 640; // of a picture, on A4 or Letter paper with a browser's margins
const byId = (id) => document.getElementById(id);
const on = (id, name, listener) => byId(id).addEventListener(name, listener);
const data = JSON.parse(byId("data").textContent);
const KEYS = {
  dark: "wordweave:dark",
  drawing: "wordweave:drawing",
  correcting: `wordweave:correcting:${data.title}`,
};
const look = {
  drawing: storage.get(KEYS.drawing) ?? "auto",
  correcting: storage.get(KEYS.correcting) === "true",
  pen: "sure",
  room: 0,
  printing: false,
  shaded: data.pairs.some((pair) => pair.links.some((link) => link[3] < 1)),
  tell: (nodes) => byId("note").replaceChildren(...nodes),
};
const corrections = new Corrections(data, showCorrection);
const list = new CardList(
  byId("pairs"),
  (result) => new Card(result, look, corrections),
  () => byId("controls").offsetHeight,
  () => byId("tools").offsetHeight,
);
// A pair's AER and another's coverage cannot be compared.
const goldFirst = (a, b) => Boolean(b.gold) - Boolean(a.gold);
const ORDERS = {
  worst: (a, b) =>
    Boolean(b.notice) - Boolean(a.notice) || goldFirst(a, b) || a.quality - b.quality,
  best: (a, b) => Boolean(a.notice) - Boolean(b.notice) || goldFirst(a, b) || b.quality - a.quality,
  corpus: () => 0,
};
const FILTERS = {
  all: () => true,
  differences: (pair) => sum(Object.values(errorsOf(pair))) > 0,
  warnings: (pair) => pair.notice,
  checked: (pair) => corrections.stateOf(pair) === "checked",
  edited: (pair) => ["edited", "changed"].includes(corrections.stateOf(pair)),
  conflicts: (pair) => corrections.conflictOf(pair),
  unchecked: (pair) => !pair.skipped && corrections.stateOf(pair) !== "checked",
};

// Choosing pairs

/** List what the controls ask for, or of that only the pairs that have one translation. */
function choose(translation) {
  const order = ORDERS[byId("order").value];
  const passes = FILTERS[byId("filter").value];
  const found = search(data.pairs, byId("search").value.trim()).filter(({ pair }) => passes(pair));
  const has = ({ hit }) => hit.phrases.some(({ key }) => key === translation);
  const partial = ({ hit }) => Number(hit?.whole === false);
  const respelt = ({ hit }) => Number(hit?.asTyped === false);
  const results = (translation ? found.filter(has) : found).sort(
    (a, b) =>
      partial(a) - partial(b) ||
      respelt(a) - respelt(b) ||
      order(a.pair, b.pair) ||
      a.pair.number - b.pair.number,
  );
  const apart = results[0]?.hit?.apart ? "; the words are not a phrase in any" : "";
  byId("count").textContent = describeChoice(results.length, sum(results.map(partial))) + apart;
  if (!translation) showTranslations(countTranslations(found));
  look.tell([]);
  list.show(results);
}

function describeChoice(chosen, partial) {
  const held = data.pairs.length;
  const isContinued = data.checked.length > 0;
  let all = `${plural(data.total, "pair")}${data.scores && !isContinued ? " with gold" : ""}`;
  if (held < data.total) {
    const which = isContinued ? "" : `the ${data.worst ? "worst" : "first"} `;
    all = `${which}${counted(held)} of ${all} (--max-pairs sets the cap)`;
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
  measureBars();
  look.room = roomOnScreen();
  look.tell([]);
  list.redraw();
  showLegend();
}

/** Focus must not come to rest under the bars at the top and the bottom. */
function measureBars() {
  const [above, below] = ["controls", "tools"].map((id) => byId(id).offsetHeight);
  setPixels(document.body, { "--above": above, "--below": below });
}

function roomOnScreen() {
  const style = getComputedStyle(byId("pairs"));
  return parseFloat(style.width) - 2 * parseFloat(style.paddingLeft) - CARD_FRAME;
}

/** Paper gets every listed card, drawn for its width. */
function setPrinting(printing) {
  look.printing = printing;
  look.room = printing ? PRINTED_WIDTH : roomOnScreen();
  list.setWhole(printing);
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
  byId("filter").querySelector("[value=conflicts]").hidden = !data.pairs.some(FILTERS.conflicts);
  if (!data.pairs.some(FILTERS.warnings)) byId("filter").querySelector("[value=warnings]").remove();
  if (!data.scores) return;
  for (const name of ["AER", "precision", "recall"]) {
    const figure = make("b", "", `${(100 * data.scores[name.toLowerCase()]).toFixed(1)}%`);
    byId("scores").append(make("span", "", `${name} `, figure));
  }
  byId("scores").append(make("span", "", describeErrors(data.errors)));
}

// The keyboard

/** The bars are always in view, so Tab from one must not lead to the far end of the list. */
function leaveBar(event) {
  const { target, shiftKey } = event;
  const downwards = target === byId("dark") && !shiftKey && !list.isInView(byId("summary"));
  const upwards = target === byId("sure") && shiftKey;
  if ((downwards || upwards) && list.focusInView()) event.preventDefault();
}

function pressKey(event) {
  if (event.metaKey || event.isComposing) return;
  if (event.key === "Tab") leaveBar(event);
  else if (event.target === byId("search")) {
    // The same press must not go on to choose the word that gets the focus.
    if (event.key === "Enter" && list.focusInView()) event.preventDefault();
  } else if (event.key === "/") {
    event.preventDefault();
    byId("search").focus({ preventScroll: true });
    byId("search").select();
  }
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
document.addEventListener("keydown", pressKey);
addEventListener("beforeprint", () => setPrinting(true));
addEventListener("afterprint", () => setPrinting(false));

let width = innerWidth; // a phone changes only the height as its address bar slides
addEventListener("resize", () => !look.printing && width !== (width = innerWidth) && redraw());

const bars = new ResizeObserver(measureBars);
for (const id of ["controls", "tools"]) bars.observe(byId(id));

const preference = matchMedia("(prefers-color-scheme: dark)");
const followTheme = () => setDark(JSON.parse(storage.get(KEYS.dark) ?? preference.matches));
preference.addEventListener("change", followTheme);
followTheme();

byId("drawing").value = look.drawing;
byId("order").value = data.worst ? "worst" : "corpus";
showHeading();
startCorrecting();
choose();
