// The verdict and the headline figures.

/** What the last column says of a run. */
function runNote(run) {
  const { plan, measured_run: measured } = summary;
  if (run.name === "measured") return `${formatCount(measured.job_count, "job")}, up to ${measured.peak_workers} at once`;
  if (run.name === "plan") {
    if (!plan.optimal) return `within ${(Math.ceil(plan.gap * 1e4) / 100).toFixed(2)}% of the bound`;
    return isCertain ? "optimal" : "meets the bound";
  }
  if (budget !== null && run.peak_memory > budget) return "simulated, over the budget";
  if (run.makespan === plan.makespan) return "simulated";
  const change = formatShare(Math.abs(run.makespan - plan.makespan), plan.makespan);
  return `simulated, ${change} ${run.makespan > plan.makespan ? "longer" : "shorter"}`;
}

const markedPeak = (bytes) => (estimatedMemory.size ? "≈ " : "") + formatSize(bytes);

function showOrders() {
  const bound = { label: "Lower bound", makespan: summary.plan.lower_bound, note: isCertain ? "proven" : "of the graph as read" };
  const rows = [bound, ...data.runs.map((run) => ({ ...run, note: runNote(run) }))];
  const longest = greatest(rows.map((row) => row.makespan));
  const row = ({ name, label, makespan, peak_memory: peak, note }) =>
    element(
      "tr",
      { class: name === "plan" ? "plan" : budget !== null && peak > budget ? "over" : "" },
      element("th", { scope: "row" }, label),
      element("td", { class: "number" }, formatTime(makespan)),
      element("td", { class: "wide" }, meter(makespan / longest)),
      hasMemory && element("td", { class: "number peak", title: "Peak memory" }, name && markedPeak(peak)),
      element("td", {}, note),
    );
  byId("orders").append(...rows.map(row));
}

function workFact() {
  const jobs = formatCount(summary.job_count, "job");
  return ["Total work", formatTime(summary.total_work), estimated.size ? `${jobs}, ${formatNumber(estimated.size)} estimated` : jobs];
}

function memoryFact() {
  const { plan_peak: peak, estimated_count: estimates } = summary.memory;
  const notes = [budget === null ? "no budget" : `budget ${formatSize(budget)}`, estimates && `${formatNumber(estimates)} estimated`];
  return ["Peak memory", markedPeak(peak), notes.filter(Boolean).join(", ")];
}

function planFacts() {
  const { noise, critical_path: path, plan } = summary;
  const held = state.run.lanes.flat().reduce((sum, job) => sum + costs[job], 0);
  return [
    workFact(),
    ["Critical path", formatTime(path.length), formatCount(data.critical.length, "job")],
    ["Parallelism", summary.parallelism.toFixed(1), "work ÷ critical path"],
    ["Workers", formatNumber(summary.workers), `${formatShare(held / summary.workers, plan.makespan)} busy in the plan`],
    ["Enough workers", `≈ ${formatNumber(summary.enough_workers)}`, "more save under 1%"],
    ...(summary.memory ? [memoryFact()] : []),
    [`If costs vary ±${100 * noise.variation}%`, `≈ ${formatTime(noise.mean)}`, `${formatTime(noise.shortest)} to ${formatTime(noise.longest)}`],
  ];
}

function measuredMemoryFacts() {
  const { measured_peak: peak, largest_job: largest, guaranteed_workers: safe } = summary.memory;
  const facts = [["Largest job", formatSize(largest.memory), peak === null ? "" : `the run held up to ${markedPeak(peak)}`]];
  if (safe !== null) facts.push(["Safe job count", safe < summary.job_count ? formatNumber(safe) : "any", `within ${formatSize(budget)}`]);
  return facts;
}

function measuredFacts() {
  const run = summary.measured_run;
  if (!run) return [workFact()];
  return [
    ["Measured run", formatTime(run.makespan), formatCount(run.job_count, "job")],
    workFact(),
    ["Jobs at once", summary.mean_running.toFixed(1), `on average, and up to ${formatNumber(run.peak_workers)}`],
    ["Idle stretches", formatTime(summary.idle_time), `${formatShare(summary.idle_time, run.makespan)} of the run`],
  ];
}

function showFacts() {
  const fact = ([term, value, note]) =>
    element("div", {}, element("dt", {}, term), element("dd", {}, element("b", {}, value), element("span", { class: "note" }, note)));
  const facts = hasPlan ? planFacts() : measuredFacts();
  if (summary.memory && !hasPlan) facts.push(...measuredMemoryFacts());
  byId("facts").append(...facts.map(fact));
}

const swatch = (colour) => element("span", { class: "swatch", style: `--fill:var(--${colour})` });

function showLegend() {
  const entry = (mark, text) => element("li", {}, mark, text);
  const kinds = data.kind_names.slice(0, COLOURED_KINDS + 1).map((_, kind) => {
    const isRest = kind === COLOURED_KINDS && data.kind_names.length > COLOURED_KINDS + 1;
    return entry(swatch(`kind-${kind}`), isRest ? "other kinds" : kindName(kind));
  });
  const entries = [
    hasPlan && entry(swatch("critical"), "critical path"),
    ...kinds,
    hasPlan && entry(element("span", { class: "swatch upright" }), "end of the plan"),
    estimatedMemory.size > 0 && entry(swatch("estimated-memory"), "estimated memory"),
    hasMemory && stockRun && entry(element("span", { class: "swatch stroke", style: "--fill:var(--warning)" }), `${stockRun.label}: memory`),
  ];
  fill(byId("legend"), {}, entries);
}

function showSummary() {
  document.title = `${title} · buildspan`;
  byId("title").textContent = title;
  byId("verdict").textContent = data.sentences[0];
  byId("grounds").append(...prose(data.sentences.slice(1).join(" ")));
  byId("doubts").hidden = data.cautions.length === 0;
  byId("doubts").append(...data.cautions.map((sentence) => element("li", {}, sentence)));
  if (hasPlan) showOrders();
  showFacts();
  showLegend();
}
