// Draws the two charts under the lanes: busy workers, and memory in use.

const LOAD_HEIGHT = hasMemory ? 58 : 74;
const MEMORY_HEIGHT = 140;
/** Room above a chart for the figure at its top. */
const CHART_TOP = 12;

/** For each pixel column, the `mean` and the `peak` of one of a run's step functions. */
function columnsOf(run, values) {
  const columns = [];
  let step = run.stepAt(view.from);
  for (let x = GUTTER; x < GUTTER + plotWidth(); x++) {
    const [from, to] = [timeOf(x), timeOf(x + 1)];
    let [area, peak, now] = [0, 0, from];
    for (;;) {
      const [value, until] = [values[step] ?? 0, Math.min(run.times[step + 1] ?? to, to)];
      area += value * (until - now);
      if (until > now) peak = Math.max(peak, value);
      if (until === to) break;
      now = run.times[++step];
    }
    columns.push({ x, mean: area / (to - from), peak });
  }
  return columns;
}

/** A cleared chart with its floor drawn, and the height on it of any amount up to `most`. */
function beginChart(id, height, most) {
  const pen = begin(id, height, 0);
  const bottom = height - 1;
  pen.fillRect(GUTTER, bottom, plotWidth(), 1);
  return [pen, (amount) => bottom - (amount / most) * (bottom - CHART_TOP)];
}

function paintPointer(pen, height) {
  if (view.pointerTime === null) return;
  pen.fillStyle = colours.ink;
  pen.fillRect(Math.round(xOf(view.pointerTime)), CHART_TOP, 1, height);
}

function paintLoad() {
  const most = Math.max(1, state.run.lanes.length);
  const [pen, y] = beginChart("load", LOAD_HEIGHT, most);
  pen.fillRect(GUTTER, CHART_TOP, plotWidth(), 1);
  gutterText(pen, formatNumber(most), CHART_TOP);
  gutterText(pen, "busy", y(most / 2));
  gutterText(pen, "0", y(0) - 5);
  Object.assign(pen, { fillStyle: colours.accent, globalAlpha: 0.55 });
  for (const { x, mean } of columnsOf(state.run, state.run.busy)) pen.fillRect(x, y(mean), 1, y(0) - y(mean));
  pen.globalAlpha = 1;
  paintPointer(pen, LOAD_HEIGHT);
}

/** The stock order, whose memory is drawn as a line behind the plan's. */
const stockRun = data.runs.find((run) => run.name === summary.stock_order?.name);
/** All runs share one scale, so that switching shows what the order does to memory. */
const MOST_MEMORY = Math.max(1, ...data.runs.map((run) => run.peak_memory));
/** A budget far above every run would only flatten the chart. */
const isBudgetShown = budget !== null && budget <= 2 * MOST_MEMORY;

/** Each column shows its peak and not its mean, because a moment over the budget is enough to fail. */
function paintMemory() {
  const { run } = state;
  const most = isBudgetShown ? Math.max(MOST_MEMORY, budget) : MOST_MEMORY;
  const [pen, y] = beginChart("memory", MEMORY_HEIGHT, most);
  const fillColumns = (values, colour, alpha, floor) => {
    Object.assign(pen, { fillStyle: colour, globalAlpha: alpha });
    for (const { x, peak } of columnsOf(run, values)) if (peak > floor) pen.fillRect(x, y(peak), 1, y(floor) - y(peak));
    pen.globalAlpha = 1;
  };
  fillColumns(run.memory, colours.memory, 0.35, 0);
  fillColumns(run.statedMemory, colours.memory, 0.6, 0);
  if (budget !== null) fillColumns(run.memory, colours.warning, 1, budget);
  if (run === builtRuns.plan) paintStockMemory(pen, y);

  const isClear = (amount) => !isBudgetShown || Math.abs(y(amount) - y(budget)) >= 13;
  if (isClear(most)) gutterText(pen, formatSize(most), y(most));
  const titleAt = [0.5, 0.2].map((share) => share * most).find(isClear);
  gutterText(pen, "memory", y(titleAt));
  if (isClear(0)) gutterText(pen, "0", y(0) - 5);
  if (isBudgetShown) paintBudget(pen, Math.round(y(budget)));
  paintPointer(pen, MEMORY_HEIGHT);
}

function paintStockMemory(pen, y) {
  const stock = runNamed(stockRun.name);
  pen.beginPath();
  for (const { x, peak } of columnsOf(stock, stock.memory)) if (timeOf(x - 1) <= stock.makespan) pen.lineTo(x, y(peak));
  Object.assign(pen, { strokeStyle: colours.warning, lineWidth: 1.5, lineJoin: "round" });
  pen.stroke();
}

function paintBudget(pen, y) {
  pen.fillStyle = colours.ink;
  for (let x = GUTTER; x < GUTTER + plotWidth() - 4; x += 8) pen.fillRect(x, y - 1, 5, 1);
  gutterText(pen, formatSize(budget), y);
  Object.assign(pen, { fillStyle: colours.ink, textAlign: "right" });
  pen.fillText("budget", GUTTER + plotWidth(), y - 7);
}
