"use strict";
// Where a pair's words go, in pixels. Words and lines are both placed by these numbers, and nothing
// is read back from the page, so the two cannot drift apart.

const FONT = "15px system-ui, sans-serif"; // as in the style sheet, like the next two
const ROW = 26;
const CELL = 22;
const WIDEST_WORD = 240;
const SPACE = 4; // between words
const RISE = 58; // between the source row and the target row
const LEADING = 22; // between two bands of a wrapped pair
const BAND = 2 * ROW + RISE + LEADING;
const GUTTER = 8; // between a matrix's labels and its cells, as in the style sheet
const HIDDEN = /[\p{Cc}\p{Cs}\u2028-\u202e\u2066-\u2069]/gu;

const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: FONT });
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
const clamp = (value, low, high) => Math.max(low, Math.min(value, high));

/** A token cut to length, with escapes for characters that would hide or reorder text. */
function visible(token) {
  const letters = [...token];
  const short = letters.length > 80 ? `${letters.slice(0, 80).join("")}…` : token;
  return short.replace(HIDDEN, (x) => `\\u${x.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/**
 * A pair's layout in a given width: {drawing, width, height}, and the words' `boxes` or `labels`.
 * "auto" takes the first of lines, columns and matrix in which the links can be followed.
 */
function layOut(pair, drawing, available) {
  const room = Math.max(available, 200); // a hidden frame has none
  const measure = (token) => Math.ceil(ruler.measureText(visible(token)).width) + 12;
  const widest = Math.min(WIDEST_WORD, room - SPACE);
  const widths = pair.sides.map((side) => side.map((token) => clamp(measure(token), 22, widest)));
  const links = pair.links.filter(([, , kind]) => kind !== "possible");
  const auto = drawing === "auto";
  const longerThan = (pixels, { boxes }) =>
    links.filter(([i, j]) => Math.abs(boxes[0][i].y - boxes[1][j].y) > pixels).length;

  if (auto || drawing === "lines") {
    const lines = layLines(widths, pair.links, pair.directions, room);
    // Between opposite directions, all lines would pass through one point.
    const parallel = pair.directions[0] === pair.directions[1];
    // A line from one band to another would pass through words, and seem to end on them.
    const inOneBand = ([i, j]) => lines.boxes[0][i].band === lines.boxes[1][j].band;
    const wrapsWell = room >= 560 && pair.links.every(inOneBand);
    if (!auto || (parallel && (lines.height < BAND || wrapsWell))) return lines;
  }
  if (auto || drawing === "columns") {
    const columns = layColumns(widths, links, room);
    if (!auto || longerThan(15 * ROW, columns) <= 0.15 * links.length) return columns;
  }
  return layMatrix(widths, room);
}

/** The source above the target, wrapped into bands if it is too long. */
function layLines(widths, links, directions, room) {
  const spaced = widths.map((side) => side.map((width) => width + SPACE));
  const bands = cutBands(spaced, links, room).map((ranges) => {
    const rows = ranges.map(([start, end], k) => spaced[k].slice(start, end));
    return { rows, width: Math.min(room, Math.max(300, 1.12 * Math.max(...rows.map(sum)))) };
  });
  const width = Math.max(...bands.map((band) => band.width));
  const boxes = [[], []];
  bands.forEach(({ rows, width: filled }, band) =>
    rows.forEach((row, k) => {
      const slack = (filled - sum(row)) / row.length;
      const y = band * BAND + k * (ROW + RISE);
      let used = 0;
      for (const slot of row) {
        const start = used + (slack + SPACE) / 2;
        const x = directions[k] === "rtl" ? width - start - (slot - SPACE) : start;
        boxes[k].push({ x, y, width: slot - SPACE, band });
        used += slot + slack;
      }
    }),
  );
  return { drawing: "lines", width, height: bands.length * BAND - LEADING, boxes };
}

/** Each band's [start, end) on both sides. A cut severs few links, and leaves even bands. */
function cutBands(widths, links, room) {
  const bands = [];
  let starts = [0, 0];
  for (;;) {
    const rests = widths.map((side, k) => side.slice(starts[k]));
    const share = 1 / Math.ceil(Math.max(...rests.map(sum)) / room);
    if (share >= 1) return [...bands, starts.map((start, k) => [start, widths[k].length])];
    const [sources, targets] = rests.map((rest, k) => possibleEnds(rest, starts[k], room, share));
    const open = links
      .filter(([i, j]) => i >= starts[0] && j >= starts[1])
      .filter(([i, j]) => i < sources.at(-1).end || j < targets.at(-1).end);
    let best = { cost: Infinity };
    for (const a of sources) {
      for (const b of targets) {
        if (!a.enough && !b.enough) continue;
        const severed = open.filter(([i, j]) => i < a.end !== j < b.end).length;
        const cost = severed + a.misfit + b.misfit;
        if (cost < best.cost) best = { cost, ends: [a.end, b.end] };
      }
    }
    bands.push(starts.map((start, k) => [start, best.ends[k]]));
    starts = best.ends;
  }
}

/** Where a row may end, and how far each end is from taking its `share` of what remains. */
function possibleEnds(widths, start, room, share) {
  const ideal = share * sum(widths);
  const ends = [{ end: start, misfit: 1, enough: false }];
  let used = 0;
  for (const width of widths) {
    if ((used += width) > room) break;
    const misfit = Math.abs(used / ideal - 1);
    ends.push({ end: start + ends.length, misfit, enough: used >= ideal / 2 });
  }
  ends.at(-1).enough = ends.length > 1;
  return ends;
}

/** The source beside the target, a word to a row. It suits any direction and a narrow screen. */
function layColumns(widths, links, room) {
  const [left, right] = widths.map((side) => Math.min(Math.max(0, ...side), 0.4 * room));
  const gap = Math.min(170, room - left - right);
  const boxes = [[], []];
  let height = 0;
  // The sides start level again every few rows, or the lines of a long pair would grow steep.
  const heights = widths.map((side) => side.map(() => ROW));
  for (const ranges of cutBands(heights, links, 16 * ROW)) {
    const tall = ROW * Math.max(...ranges.map(([start, end]) => end - start));
    ranges.forEach(([start, end], k) => {
      for (let at = start; at < end; at++) {
        const width = Math.min(widths[k][at], k ? right : left);
        const y = height + ((at - start + 0.5) * tall) / (end - start) - ROW / 2;
        boxes[k].push({ x: k ? left + gap : left - width, y, width });
      }
    });
    height += tall;
  }
  return { drawing: "columns", width: left + gap + right, height, boxes };
}

/** A row for each source word and a column for each target word. `labels` is the room for them. */
function layMatrix(widths, room) {
  const labels = widths.map((side) => GUTTER + Math.min(Math.max(0, ...side), 130, 0.3 * room));
  const [height, width] = widths.map((side) => side.length * CELL + 1);
  return { drawing: "matrix", width, height, labels };
}

/** The four control points of the cubic curve between two ends. */
function curveOf(from, to, axis) {
  const bend = (near, far) => near.map((x, k) => (k === axis ? x + 0.3 * (far[k] - x) : x));
  return [from, bend(from, to), bend(to, from), to];
}

/** The point of a curve at a share `t` of its course. */
function pointOn(curve, t) {
  const weights = [(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t ** 2 * (1 - t), t ** 3];
  return [0, 1].map((k) => sum(weights.map((weight, n) => weight * curve[n][k])));
}

/** The two ends of a link's line, and the axis along which it leaves its words. */
function endsOf({ drawing, boxes }, i, j) {
  const [a, b] = [boxes[0][i], boxes[1][j]];
  if (drawing === "columns")
    return [[a.x + a.width + 2, a.y + ROW / 2], [b.x - 2, b.y + ROW / 2], 0];
  const [from, to] = a.y < b.y ? [a.y + ROW + 2, b.y - 2] : [a.y - 2, b.y + ROW + 2];
  return [[a.x + a.width / 2, from], [b.x + b.width / 2, to], 1];
}
