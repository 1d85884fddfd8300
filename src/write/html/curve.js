// Build time against worker count.

const shape = (tag, attributes, ...children) =>
  fill(document.createElementNS(byId("curve").namespaceURI, tag), attributes, children);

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

function showCurve() {
  const note = byId("curve-note");
  const restingNote = data.sentences.at(-1);
  note.textContent = restingNote;
  const points = summary.worker_curve;
  if (!summary.total_work) return;

  const [left, right, top, bottom] = [58, 584, 34, 254];
  const [shortest, longest] = [points.at(-1).lower_bound / 1.25, points[0].makespan * 1.1];
  const x = logScale(1, points.at(-1).workers, left, right);
  const y = logScale(shortest, longest, bottom, top);
  const text = (x, y, anchor, words) => shape("text", { x, y, "text-anchor": anchor }, words);

  const times = spaced(ROUND_TIMES.filter((time) => time >= shortest && time <= longest), y, 26);
  const timeAxis = times.flatMap((time) => [
    shape("line", { class: "grid", x1: left, x2: right, y1: y(time), y2: y(time) }),
    text(left - 10, y(time) + 4, "end", formatTick(time)),
  ]);
  const powers = Array.from({ length: Math.log2(points.at(-1).workers) + 1 }, (_, power) => 2 ** power);
  const labelRoom = 12 + 6 * formatNumber(powers.at(-1)).length;
  const workerAxis = spaced(powers, x, labelRoom).map((workers) => text(x(workers), bottom + 16, "middle", formatNumber(workers)));

  const mark = (workers, label, labelY) => [
    shape("line", { class: "mark", x1: x(workers), x2: x(workers), y1: labelY - 9, y2: bottom }),
    x(workers) > left + 100 ? text(x(workers) - 5, labelY, "end", label) : text(x(workers) + 5, labelY, "start", label),
  ];
  const line = (kind, field) =>
    shape("polyline", { class: kind, points: points.map((point) => `${x(point.workers)},${y(point[field])}`).join(" ") });
  const dot = (point) => {
    const time = point.exact ? `${formatTime(point.makespan)}, exact` : `≈ ${formatTime(point.makespan)}, at least ${formatTime(point.lower_bound)}`;
    const label = `${formatCount(point.workers, "worker")}: ${time}`;
    const tell = () => (note.textContent = label);
    const rest = () => (note.textContent = restingNote);
    return shape("circle", {
      class: point.exact ? "exact" : "", cx: x(point.workers), cy: y(point.makespan), r: 4,
      tabindex: 0, role: "img", "aria-label": label, pointerenter: tell, focus: tell, pointerleave: rest, blur: rest,
    });
  };
  byId("curve").append(
    ...timeAxis,
    ...workerAxis,
    text((left + right) / 2, bottom + 33, "middle", "workers"),
    ...mark(summary.enough_workers, `enough: ${formatNumber(summary.enough_workers)}`, 12),
    ...mark(summary.workers, `planned: ${formatNumber(summary.workers)}`, 27),
    line("bound", "lower_bound"),
    line("", "makespan"),
    ...points.map(dot),
  );
}
