
"use strict";

const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const byId = (id) => document.getElementById(id);

const counted = { paired: ":not(.unpaired)", doubtful: ".doubtful", unpaired: ".unpaired" };
for (const [id, selector] of Object.entries(counted)) {
  byId(id).prepend(`${all(`.bead${selector}`).length.toLocaleString("en")} `);
}

let lit = [];
document.addEventListener("pointerover", ({ target }) => {
  for (const word of lit) word.classList.remove("lit");
  const link = target.dataset?.link;
  lit = link === undefined ? [] : all(`[data-link="${link}"]`, target.closest(".bead"));
  for (const word of lit) word.classList.add("lit");
});

const toCheck = all(".bead.doubtful, .bead.unpaired");
let current = -1;

/** Go to the next or previous bead to check, from the current one if it is still in view. */
function move(step) {
  const top = (bead) => bead.getBoundingClientRect().top;
  const bead = toCheck[current];
  bead?.classList.remove("current");
  if (bead && Math.abs(top(bead) - innerHeight / 2) < innerHeight) {
    current += step;
  } else {
    const above = toCheck.filter((each) => top(each) < 0).length;
    current = step > 0 ? above : above - 1;
  }
  current = Math.max(0, Math.min(current, toCheck.length - 1));
  toCheck[current]?.classList.add("current");
  toCheck[current]?.scrollIntoView({ block: "center" });
}

byId("next").addEventListener("click", () => move(1));
byId("previous").addEventListener("click", () => move(-1));
document.addEventListener("keydown", (event) => {
  const step = { n: 1, p: -1 }[event.key];
  if (step && !event.ctrlKey && !event.metaKey && !event.altKey) move(step);
});

const only = byId("only");
const hideSure = () => document.body.classList.toggle("only", only.checked);
only.addEventListener("change", hideSure);
addEventListener("pageshow", hideSure); // a browser may restore the box after a reload
