// Draws the timeline's axis with the critical path, and the lanes of the workers.

const GUTTER = 62;
const RIGHT_MARGIN = 12;
const CHAIN_TOP = 22;
const AXIS_HEIGHT = hasPlan ? 50 : CHAIN_TOP;
const CHAIN_HEIGHT = 22;
const FONT = "11px system-ui, sans-serif";
/** More links than this from one job would only hide the timeline. */
const MOST_LINKS = 60;

/** The stretch of time in sight, and its place on the screen in CSS pixels. */
const view = { from: 0, span: 1, width: 0, height: 0, row: 1, scrolled: 0, pointerTime: null };
const plotWidth = () => Math.max(1, view.width - GUTTER - RIGHT_MARGIN);
const xOf = (time) => GUTTER + ((time - view.from) / view.span) * plotWidth();
const timeOf = (x) => view.from + ((x - GUTTER) / plotWidth()) * view.span;
const yOf = (lane) => Math.round(lane * view.row - view.scrolled);
const barHeight = () => view.row - (view.row >= 12 ? 2 : view.row >= 4 ? 1 : 0);

let colours;

function readColours() {
  const style = getComputedStyle(document.documentElement);
  const read = (name) => style.getPropertyValue(`--${name}`);
  const plain = ["card", "ink", "muted", "line", "accent", "critical", "on-critical", "on-bar", "memory", "warning"];
  colours = Object.fromEntries(plain.map((name) => [name, read(name)]));
  colours.kinds = Array.from({ length: COLOURED_KINDS + 1 }, (_, kind) => read(`kind-${kind}`));
}

/** A cleared canvas of this height, sharp on any display, with the time grid drawn from `gridTop`. */
function begin(id, height, gridTop) {
  const canvas = byId(id);
  const size = [view.width, height].map((length) => Math.round(length * devicePixelRatio));
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  Object.assign(canvas.style, { width: `${view.width}px`, height: `${height}px` });
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, view.width, height);
  Object.assign(pen, { font: FONT, textBaseline: "middle", fillStyle: colours.line });
  for (const tick of ticks()) pen.fillRect(Math.round(xOf(tick)), gridTop, 1, height);
  return pen;
}

function ticks() {
  const room = view.from + view.span > 600 * view.span ? 130 : 85;
  const step = ROUND_TIMES.find((time) => time >= (view.span * room) / plotWidth()) ?? view.span;
  const first = Math.ceil(view.from / step);
  const count = Math.floor((view.from + view.span) / step) - first + 1;
  return Array.from({ length: count }, (_, at) => (first + at) * step);
}

function gutterText(pen, text, y) {
  Object.assign(pen, { fillStyle: colours.muted, textAlign: "right" });
  pen.fillText(text, GUTTER - 8, y, GUTTER - 10);
}

/** A job's left and right edge, in whole pixels inside the plot. */
function edges(job) {
  const edge = (time) => Math.round(clamp(xOf(time), GUTTER, GUTTER + plotWidth()));
  return [edge(state.run.start[job]), edge(state.run.end[job])];
}

const isInSight = (job) => state.run.end[job] >= view.from && state.run.start[job] <= view.from + view.span;

/** Collects rectangles by colour, so that the canvas changes state only a few times a frame. */
class Bars {
  constructor() {
    this.kinds = colours.kinds.map(() => []);
    this.faint = colours.kinds.map(() => []);
    this.critical = [];
    this.labels = [];
  }

  addLane(jobs, y, height) {
    const { run, matches, isMatch } = state;
    for (let at = run.firstAfter(jobs, view.from); at < jobs.length && isInSight(jobs[at]); at++) {
      const job = jobs[at];
      const [left, right] = edges(job);
      const width = right - left > 3 ? right - left - 1 : Math.max(1, right - left);
      const isFaint = matches && !isMatch[job];
      const colour = kindColour(data.kinds[job]);
      const list = isFaint ? this.faint[colour] : critical.has(job) ? this.critical : this.kinds[colour];
      const last = list.length - 4;
      // Slivers that touch become one rectangle, which bounds the drawing by the pixels.
      if (last >= 0 && list[last + 1] === y && list[last] + list[last + 2] >= left) {
        list[last + 2] = left + width - list[last];
      } else {
        list.push(left, y, width, height);
      }
      if (!isFaint && width > 34 && height >= 12) this.labels.push([job, left, y + height / 2, width]);
    }
  }

  draw(pen) {
    const fillAll = (list, colour) => {
      pen.fillStyle = colour;
      for (let at = 0; at < list.length; at += 4) pen.fillRect(list[at], list[at + 1], list[at + 2], list[at + 3]);
    };
    pen.globalAlpha = 0.2;
    this.faint.forEach((list, colour) => fillAll(list, colours.kinds[colour]));
    pen.globalAlpha = 1;
    this.kinds.forEach((list, colour) => fillAll(list, state.matches ? colours.accent : colours.kinds[colour]));
    fillAll(this.critical, colours.critical);
    pen.textAlign = "left";
    for (const [job, left, y, width] of this.labels) {
      pen.fillStyle = colours[critical.has(job) || state.matches ? "on-critical" : "on-bar"];
      pen.fillText(fitText(pen, splitName(job)[1], width - 8), left + 4, y + 0.5, width - 6);
    }
  }
}

function fitText(pen, text, room) {
  const start = text.slice(0, 300);
  const width = pen.measureText(start).width;
  if (width <= room) return start;
  return `${[...start].slice(0, Math.max(1, Math.floor((start.length * room) / width) - 2)).join("")}…`;
}

function outline(pen, job, y, height, lineWidth) {
  if (!isInSight(job)) return;
  const [left, right] = edges(job);
  Object.assign(pen, { strokeStyle: colours.ink, lineWidth });
  pen.strokeRect(left - lineWidth / 2, y - lineWidth / 2, Math.max(1, right - left - 1) + lineWidth, height + lineWidth);
}

/** Joins the end of each pair's first job to the start of its second. */
function drawLinks(pen, pairs, colour) {
  const { run } = state;
  const x = (time) => clamp(xOf(time), -1e5, 1e5) - 0.5;
  const y = (job) => yOf(run.lane[job]) + barHeight() / 2;
  pen.save();
  pen.beginPath();
  pen.rect(GUTTER, 0, plotWidth(), view.height);
  pen.clip();
  pen.beginPath();
  for (const [from, to] of pairs) {
    pen.moveTo(x(run.end[from]), y(from));
    pen.lineTo(x(run.start[to]), y(to));
  }
  Object.assign(pen, { strokeStyle: colour, lineWidth: 1, globalAlpha: 0.6 });
  pen.stroke();
  pen.restore();
}

function paintAxis() {
  const pen = begin("axis", AXIS_HEIGHT, CHAIN_TOP - 4);
  Object.assign(pen, { fillStyle: colours.muted, textAlign: "center" });
  for (const tick of ticks()) {
    const text = formatTick(tick);
    if (xOf(tick) + pen.measureText(text).width / 2 < view.width) pen.fillText(text, xOf(tick), 10);
  }
  if (!hasPlan) return;
  gutterText(pen, "critical", CHAIN_TOP + CHAIN_HEIGHT / 2);
  const bars = new Bars();
  bars.addLane(state.run.chain, CHAIN_TOP, CHAIN_HEIGHT);
  bars.draw(pen);
  if (critical.has(state.selected)) outline(pen, state.selected, CHAIN_TOP, CHAIN_HEIGHT, 2);
}

function paintLanes() {
  const pen = begin("lanes", view.height, 0);
  const { run, selected, hovered } = state;
  const labelEvery = 2 ** Math.max(0, Math.ceil(Math.log2(13 / view.row)));
  const bars = new Bars();
  for (let lane = Math.floor(view.scrolled / view.row); lane < run.lanes.length && yOf(lane) < view.height; lane++) {
    bars.addLane(run.lanes[lane], yOf(lane), barHeight());
    if (lane % labelEvery === 0) gutterText(pen, lane || "worker 0", yOf(lane) + Math.max(6, barHeight() / 2));
  }
  bars.draw(pen);
  const mark = (job, lineWidth) => run.lanesOf(job).forEach((lane) => outline(pen, job, yOf(lane), barHeight(), lineWidth));
  if (selected >= 0) {
    const drawn = (jobs) => jobs.slice(0, MOST_LINKS).filter((job) => run.takesTime(job) && isInSight(job));
    const [before, after] = [drawn(state.before), drawn(state.after)];
    drawLinks(pen, [...before.map((job) => [job, selected]), ...after.map((job) => [selected, job])], colours.ink);
    [...before, ...after].forEach((job) => mark(job, 1));
    mark(selected, 2);
  } else if (!state.matches && !isBoundByMemory && run.chain.length <= MOST_LINKS) {
    drawLinks(pen, run.chain.slice(1).map((job, at) => [run.chain[at], job]), colours.critical);
  }
  if (hovered >= 0) mark(hovered, 1);
  if (hasPlan && run !== builtRuns.plan) paintPlanEnd(pen);
}

/** Each run is fitted to the window, so this line is what shows how much longer than the plan it is. */
function paintPlanEnd(pen) {
  const x = Math.round(xOf(summary.plan.makespan));
  if (x < GUTTER || x >= GUTTER + plotWidth()) return;
  pen.fillStyle = colours.ink;
  for (let y = 0; y < view.height; y += 8) pen.fillRect(x, y, 1, 5);
}

let isPaintDue = false;

function repaint() {
  if (isPaintDue) return;
  isPaintDue = true;
  requestAnimationFrame(() => {
    isPaintDue = false;
    paintAxis();
    paintLanes();
    paintLoad();
    if (hasMemory) paintMemory();
  });
}
