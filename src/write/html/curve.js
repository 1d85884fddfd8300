// Build time against worker count, and against the memory budget.

const shape = (tag, attributes, ...children) =>
  fill(document.createElementNS(byId("curve").namespaceURI, tag), attributes, children);

const CURVE_HEIGHT = 290;

/** Maps `least` to `most` onto `from` to `to`, logarithmically. */
const logScale = (least, most, from, to) => (value) =>
  from + ((to - from) * Math.log(value / least)) / Math.log(most / least);

/** Those of `values` whose places are at least `room` apart. */
function spaced(values, place, room) {
  const kept = [];
  for (const value of values) {
    if (!kept.length || Math.abs(place(value) - place(kept.at(-1))) >= room) kept.push(value);
  }
  return kept;
}

/**
 * Draws build time against an amount of something. `curve` has:
 * - `points`, each with an `amount`, a `makespan`, a `lower_bound`, whether it is `exact`, and maybe the plain tool's `stock_makespan`;
 * - `ticks`, the amounts to label, `format` for their text and `unit` for the axis;
 * - `marks`, amounts to point out with their labels;
 * - `describe`, which words a point's amount, and `restingNote`, shown while no point is picked.
 */
function drawCurve(id, { points, ticks, format, unit, marks, describe, restingNote }) {
  const note = byId(`${id}-note`);
  note.textContent = restingNote;
  // One unit is one pixel, so that text keeps its size in any window.
  const [left, right, top, bottom] = [52, byId(id).clientWidth - 24, 34, CURVE_HEIGHT - 36];
  const stockPoints = points.filter((point) => point.stock_makespan);
  const shortest = points.at(-1).lower_bound / 1.25;
  const longest = 1.1 * Math.max(points[0].makespan, ...stockPoints.map((point) => point.stock_makespan));
  const x = logScale(points[0].amount, Math.max(points.at(-1).amount, 1.01 * points[0].amount), left, right);
  const y = logScale(shortest, longest, bottom, top);
  const text = (x, y, anchor, words) => shape("text", { x, y, "text-anchor": anchor }, words);

  const times = spaced(ROUND_TIMES.filter((time) => time >= shortest && time <= longest), y, 26);
  const timeAxis = times.flatMap((time) => [
    shape("line", { class: "grid", x1: left, x2: right, y1: y(time), y2: y(time) }),
    text(left - 10, y(time) + 4, "end", formatTick(time)),
  ]);
  const labelRoom = 12 + 7 * greatest(ticks.map((tick) => format(tick).length));
  const amountAxis = spaced(ticks, x, labelRoom).map((amount) => text(x(amount), bottom + 16, "middle", format(amount)));

  const mark = ([label, amount], row) => {
    const [words, labelY] = [`${label}: ${format(amount)}`, 12 + 15 * row];
    return [
      shape("line", { class: "mark", x1: x(amount), x2: x(amount), y1: labelY - 9, y2: bottom }),
      x(amount) > left + 110 ? text(x(amount) - 5, labelY, "end", words) : text(x(amount) + 5, labelY, "start", words),
    ];
  };
  const line = (kind, field, shown) =>
    shape("polyline", { class: kind, points: shown.map((point) => `${x(point.amount)},${y(point[field])}`).join(" ") });
  const dot = (point) => {
    const bound = isCertain ? `, at least ${formatTime(point.lower_bound)}` : "";
    const time = point.exact ? `${formatTime(point.makespan)}, exact` : `≈ ${formatTime(point.makespan)}${bound}`;
    const stock = point.stock_makespan ? `. ${stockRun.label} fits on ${formatCount(point.stock_workers, "worker")}: ≈ ${formatTime(point.stock_makespan)}` : "";
    const label = `${describe(point.amount)}: ${time}${stock}`;
    const tell = () => (note.textContent = label);
    const rest = () => (note.textContent = restingNote);
    return shape("circle", {
      class: point.exact ? "exact" : "", cx: x(point.amount), cy: y(point.makespan), r: 4,
      role: "img", "aria-label": label, pointerenter: tell, focus: tell, pointerleave: rest, blur: rest,
    });
  };
  byId(id).setAttribute("height", CURVE_HEIGHT);
  byId(id).replaceChildren(
    ...timeAxis,
    ...amountAxis,
    text((left + right) / 2, bottom + 33, "middle", unit),
    ...marks.flatMap(mark),
    line("bound", "lower_bound", points),
    line("stock", "stock_makespan", stockPoints),
    line("", "makespan", points),
    ...points.map(dot),
  );
  oneTabStop(byId(id));
}

function showWorkerCurve() {
  const points = summary.worker_curve.map((point) => ({ ...point, amount: point.workers }));
  drawCurve("curve", {
    points,
    ticks: Array.from({ length: Math.log2(points.at(-1).workers) + 1 }, (_, power) => 2 ** power),
    format: formatNumber,
    unit: "workers",
    marks: [["enough", summary.enough_workers], ["planned", summary.workers]],
    describe: (workers) => formatCount(workers, "worker"),
    restingNote: data.notes.workers,
  });
}

function showBudgetCurve() {
  const points = summary.memory.curve.map((point) => ({ ...point, amount: point.budget }));
  byId("budget-stock").textContent = stockRun.label;
  drawCurve("budget-curve", {
    points,
    ticks: points.map((point) => point.budget),
    format: formatSize,
    unit: "memory budget",
    marks: [["enough", summary.memory.enough], ...(budget === null ? [] : [["planned", budget]])],
    describe: formatSize,
    restingNote: data.notes.memory,
  });
}

function showCurves() {
  if (!hasPlan) return;
  if (summary.total_work) showWorkerCurve();
  if (summary.memory) showBudgetCurve();
}
