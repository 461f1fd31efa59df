// The tools for correcting, and what the page says of the work so far.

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

function showCorrection(words) {
  for (const card of list.cards) if (card.words === words) card.update();
  showProgress();
}

function showProgress() {
  const { lines, gone, foreign, conflicts, elsewhere, changed, edited } = corrections.survey();
  const parts = [
    `${plural(lines.length - changed, "pair")} checked`,
    elsewhere && `${counted(elsewhere)} of them not on this page`,
    changed && `${counted(changed)} to check again`,
    edited && `${counted(edited)} edited but not checked`,
  ];
  const hint = "Choose a word and then its translation, to add or remove their link.";
  byId("progress").textContent = lines.length || edited ? parts.filter(Boolean).join(", ") : hint;
  byId("unsaved").hidden = !storage.unsaved.size;
  byId("undo").disabled = !corrections.canUndo;
  byId("redo").disabled = !corrections.canRedo;
  byId("download").disabled = !lines.length;
  showCount("gone", gone.length);
  showCount("foreign", look.correcting ? foreign.length : 0);
  showCount("conflicts", conflicts.length);
  const withGold = conflicts.some(({ versions }) => versions.some((version) => version.isGold));
  byId("keep-gold").hidden = !withGold;
}

/** Put a number of pairs into a notice, or hide the notice if there are none. */
function showCount(id, pairs) {
  byId(id).hidden = !pairs;
  byId(id).querySelector("b").textContent = plural(pairs, "pair");
}

function revert(again) {
  const step = again ? corrections.redo() : corrections.undo();
  if (!step) return;
  const copies = (pair) => wordsOf(pair) === step.words;
  const isListed = list.reveal(({ pair }) => pair.number === step.number && copies(pair));
  const verb = again ? "redone" : "undone";
  if (step.refused) look.tell([`Not ${verb}: another tab has changed pair ${step.number} since.`]);
  else if (!isListed) look.tell([`A change to pair ${step.number} was ${verb}.`]);
}

/** Save one of a survey's lists of lines as JSON Lines. */
function download(kind, name) {
  const lines = corrections.survey()[kind].sort((a, b) => a.pair - b.pair);
  if (!lines.length) return look.tell(["No pair is checked yet."]);
  const text = lines.map((line) => `${JSON.stringify(line)}\n`);
  const href = URL.createObjectURL(new Blob(text, { type: "application/jsonl" }));
  Object.assign(make("a"), { href, download: name }).click();
}

function startCorrecting() {
  on("correct", "click", () => {
    storage.set(KEYS.correcting, String(!look.correcting));
    setCorrecting(!look.correcting);
  });
  for (const pen of ["sure", "possible"]) {
    on(pen, "click", () => setPen(pen));
    on(pen, "mousedown", (event) => event.preventDefault()); // a picked word stays picked
  }
  on("undo", "click", () => revert(false));
  on("redo", "click", () => revert(true));
  on("download", "click", () => download("lines", "gold.jsonl"));
  on("download-gone", "click", () => download("gone", "gone.jsonl"));
  on("download-foreign", "click", () => download("foreign", "other.jsonl"));
  on("keep-gold", "click", () => corrections.settleAll(true));
  on("keep-browser", "click", () => corrections.settleAll(false));
  on("show-conflicts", "click", () => {
    [byId("filter").value, byId("search").value] = ["conflicts", ""];
    setCorrecting(true);
    choose();
  });
  addEventListener("keydown", (event) => {
    if (!(event.ctrlKey || event.metaKey) || event.altKey) return;
    // The browser's own Ctrl+S would save the page, which holds no corrections.
    if (isLetter(event, "s")) download("lines", "gold.jsonl");
    else if (!look.correcting || event.target === byId("search") || !isLetter(event, "z")) return;
    else revert(event.shiftKey);
    event.preventDefault();
  });
  addEventListener("beforeunload", (event) => {
    if (storage.unsaved.size && corrections.canUndo) event.preventDefault();
  });
  // Said once: a notice that came with the first change would move the words being chosen.
  showCount("ahead", corrections.survey().ahead);
  setCorrecting(look.correcting);
}
