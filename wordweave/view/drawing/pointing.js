// What a pointer means by a point in a drawing of lines or columns.

const WORD_REACH = { mouse: 6, touch: 12 }; // pixels around a word that count as the word
const LINE_REACH = { mouse: 6, touch: 10 };
const CURVE_STEPS = 24;

/**
 * The spot at a point of a layout, or null. A word wins over the lines that end beside it, since a
 * slip would delete one. Of lines, the nearest wins.
 */
function spotNear(layout, links, point, device) {
  const words = layout.boxes.flatMap((boxes, k) =>
    boxes.map((box, at) => [k ? [null, at] : [at, null], distanceToBox(point, box)]),
  );
  const lines = () =>
    links.map(([i, j]) => [[i, j], distanceToCurve(point, curveOf(...endsOf(layout, i, j)))]);
  return nearest(words, WORD_REACH[device]) ?? nearest(lines(), LINE_REACH[device]);
}

/** Of [spot, distance] entries, the nearest spot within reach. */
function nearest(entries, reach) {
  return entries.reduce((best, entry) => (entry[1] < best[1] ? entry : best), [null, reach])[0];
}

function distanceToBox([x, y], box) {
  return Math.hypot(x - clamp(x, box.x, box.x + box.width), y - clamp(y, box.y, box.y + ROW));
}

function distanceToCurve(point, curve) {
  const steps = Array.from({ length: CURVE_STEPS + 1 }, (_, n) => pointOn(curve, n / CURVE_STEPS));
  return Math.min(...steps.slice(1).map((end, n) => distanceToSegment(point, steps[n], end)));
}

function distanceToSegment([x, y], [x0, y0], [x1, y1]) {
  const [dx, dy] = [x1 - x0, y1 - y0];
  const share = clamp(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1), 0, 1);
  return Math.hypot(x - x0 - share * dx, y - y0 - share * dy);
}
