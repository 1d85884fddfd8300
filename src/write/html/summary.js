// The verdict, the headline figures and the tables.

const RUN_LABELS = { plan: "Plan", ninja: "Stock ninja", manifest: "Manifest order", measured: "Measured run" };
/** More kinds than this are only in the JSON. */
const MOST_KINDS = 200;

function showOrders() {
  const { plan, simulated_orders: stock, measured_run: measured } = summary;
  const longer = (time) => {
    const change = formatShare(Math.abs(time - plan.makespan), plan.makespan);
    return time === plan.makespan ? "simulated" : `simulated, ${change} ${time > plan.makespan ? "longer" : "shorter"}`;
  };
  const gap = `within ${(Math.ceil(plan.gap * 1e4) / 100).toFixed(2)}% of the bound`;
  const rows = [
    ["Lower bound", plan.lower_bound, "proven"],
    [RUN_LABELS.plan, plan.makespan, plan.optimal ? "optimal" : gap],
    [RUN_LABELS.ninja, stock.ninja, longer(stock.ninja)],
    [RUN_LABELS.manifest, stock.manifest, longer(stock.manifest)],
  ];
  if (measured) {
    const jobs = formatCount(measured.job_count, "job");
    rows.push([RUN_LABELS.measured, measured.makespan, `${jobs}, up to ${measured.peak_workers} at once`]);
  }
  const longest = greatest(rows.map((row) => row[1]));
  const row = ([label, time, note]) =>
    element(
      "tr",
      { class: label === RUN_LABELS.plan ? "plan" : "" },
      element("th", { scope: "row" }, label),
      element("td", { class: "number" }, formatTime(time)),
      element("td", { class: "wide" }, meter(time / longest)),
      element("td", {}, note),
    );
  byId("orders").append(...rows.map(row));
}

function showFacts() {
  const { noise, critical_path: path, plan } = summary;
  const jobs = formatCount(summary.job_count, "job");
  const facts = [
    ["Total work", formatTime(summary.total_work), estimated.size ? `${jobs}, ${formatNumber(estimated.size)} estimated` : jobs],
    ["Critical path", formatTime(path.length), formatCount(data.critical.length, "job")],
    ["Parallelism", summary.parallelism.toFixed(1), "work ÷ critical path"],
    ["Workers", formatNumber(summary.workers), `${formatShare(summary.total_work / summary.workers, plan.makespan)} busy in the plan`],
    ["Enough workers", `≈ ${formatNumber(summary.enough_workers)}`, "more save under 1%"],
    [`If costs vary ±${100 * noise.variation}%`, `≈ ${formatTime(noise.mean)}`, `${formatTime(noise.shortest)} to ${formatTime(noise.longest)}, ${noise.runs} runs`],
  ];
  const fact = ([term, value, note]) =>
    element("div", {}, element("dt", {}, term), element("dd", {}, element("b", {}, value), element("span", { class: "note" }, note)));
  byId("facts").append(...facts.map(fact));
}

const swatch = (colour) => element("span", { class: "swatch", style: `--fill:var(--${colour})` });

function showLegend() {
  const kinds = data.kind_names.slice(0, COLOURED_KINDS + 1).map((_, kind) => {
    const isRest = kind === COLOURED_KINDS && data.kind_names.length > COLOURED_KINDS + 1;
    return element("li", {}, swatch(`kind-${kind}`), isRest ? "other kinds" : kindName(kind));
  });
  byId("legend").append(element("li", {}, swatch("critical"), "critical path"), ...kinds);
}

/**
 * Fills a table whose headings sort it. A column has a `title`, maybe a `group` above it, a row's
 * `key` to sort by and its `cell`; `isText` columns are left-aligned and sort from A.
 */
function sortableTable(id, rows, columns, sortedColumn, emptyText) {
  if (!rows.length) return byId(id).replaceWith(element("p", { class: "note" }, emptyText));
  const body = element("tbody");
  const alignment = (column) => ({ class: column.isText ? "text" : "number" });
  const sortBy = (at) => {
    const { key, isText } = columns[at];
    const was = headings[at].getAttribute("aria-sort");
    const sign = (was ? was === "descending" : isText) ? 1 : -1;
    headings.forEach((heading) => heading.removeAttribute("aria-sort"));
    headings[at].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const sorted = [...rows].sort((a, b) => sign * (isText ? key(a).localeCompare(key(b)) : key(a) - key(b)));
    const cells = (row) => columns.map((column) => element("td", alignment(column), column.cell(row)));
    body.replaceChildren(...sorted.map((row) => element("tr", {}, cells(row))));
  };
  const headings = columns.map((column, at) => {
    const label = [column.group && element("small", {}, column.group), column.title];
    return element("th", { scope: "col", ...alignment(column) }, element("button", { type: "button", click: () => sortBy(at) }, label));
  });
  byId(id).append(element("thead", {}, element("tr", {}, headings)), body);
  sortBy(sortedColumn);
}

const jobColumn = (title, job) => ({ title, isText: true, key: (row) => names[job(row)], cell: (row) => jobLink(job(row)) });

function timeColumn(title, key, { group, isExact = () => true } = {}) {
  const text = (row) => (isExact(row) ? "" : "≈ ") + formatTime(key(row));
  return { title, group, key, cell: (row) => element("span", { class: key(row) ? "" : "zero" }, text(row)) };
}

function withGauge(column, rows) {
  const most = greatest(rows.map(column.key));
  const gauge = (row) => element("span", { class: "gauge" }, column.key(row) > 0 && meter(column.key(row) / most));
  return { ...column, cell: (row) => [column.cell(row), gauge(row)] };
}

function showFixes() {
  const group = `on ${formatCount(summary.workers, "worker")}`;
  const onWorkers = (title, change) =>
    timeColumn(title, (row) => row[change].on_workers, { group, isExact: (row) => row[change].exact });
  const unlimited = (title, change) => timeColumn(title, (row) => row[change].unlimited, { group: "on unlimited workers" });

  const jobs = summary.job_fixes.map((fix, at) => ({ ...fix, job: data.fix_jobs[at] }));
  const jobColumns = [
    jobColumn("Job", (row) => row.job),
    timeColumn("Cost", (row) => row.cost, { isExact: (row) => !estimated.has(row.job) }),
    timeColumn("Slack", (row) => data.slacks[row.job]),
    withGauge(onWorkers("If free", "free"), jobs),
    onWorkers("If halved", "halved"),
    unlimited("If free", "free"),
    unlimited("If halved", "halved"),
  ];
  sortableTable("job-fixes", jobs, jobColumns, 3, "No job takes any time.");

  const links = summary.dependency_fixes.map((fix, at) => ({ ...fix, ends: data.fix_links[at] }));
  const linkColumns = [
    jobColumn("Job", (row) => row.ends[0]),
    jobColumn("Waits for", (row) => row.ends[1]),
    withGauge(onWorkers("If removed", "removed"), links),
    unlimited("If removed", "removed"),
  ];
  sortableTable("dependency-fixes", links, linkColumns, 2, "No single dependency makes the critical path longer.");
}

function showKinds() {
  const rows = summary.kinds.slice(0, MOST_KINDS).map((total, kind) => ({ ...total, kind }));
  const share = (row) => formatShare(row.weighted_time, summary.plan.makespan);
  const name = (row) => [swatch(`kind-${kindColour(row.kind)}`), kindName(row.kind)];
  const columns = [
    { title: "Kind", isText: true, key: (row) => kindName(row.kind), cell: name },
    { title: "Jobs", key: (row) => row.job_count, cell: (row) => formatNumber(row.job_count) },
    timeColumn("Work", (row) => row.work),
    timeColumn("Weighted", (row) => row.weighted_time),
    withGauge({ title: "Share of the plan", key: (row) => row.weighted_time, cell: share }, rows),
  ];
  sortableTable("kinds", rows, columns, 2, "There are no jobs.");
}

function showSummary() {
  document.title = `${data.title} · buildspan`;
  byId("title").textContent = data.title;
  byId("verdict").textContent = data.sentences[0];
  byId("grounds").textContent = data.sentences.slice(1).join(" ");
  showOrders();
  showFacts();
  showLegend();
  showFixes();
  showKinds();
}
