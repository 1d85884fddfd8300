// The tables under the timeline.

/** More rows than this are only in the JSON. */
const MOST_ROWS = 200;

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
  byId("fixes-note").append(isCertain ? "≈ marks a simulated figure; the others are exact." : "The input is in doubt, so none is exact.");
  const group = `on ${formatCount(summary.workers, "worker")}`;
  const onWorkers = (title, change) =>
    timeColumn(title, (row) => row[change].on_workers, { group, isExact: (row) => row[change].exact });
  const unlimited = (title, change) => timeColumn(title, (row) => row[change].unlimited, { group: "on unlimited workers", isExact: () => isCertain });

  const jobs = withJobs(summary.job_fixes, data.fix_jobs);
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

/** Rows of the summary, each with the number of the `job` that it is about. */
const withJobs = (rows, jobs) => rows.map((row, at) => ({ ...row, job: jobs[at] }));

function showMemoryFixes() {
  const rows = withJobs(summary.memory.job_fixes, data.memory_jobs);
  const saving = (title, key) => timeColumn(title, key, { group: "saved with", isExact: () => false });
  const columns = [
    jobColumn("Job", (row) => row.job),
    { title: "Memory", key: (row) => row.memory, cell: (row) => markedMemory(row.job) },
    timeColumn("Cost", (row) => costs[row.job], { isExact: (row) => !estimated.has(row.job) }),
    withGauge(saving("no memory", (row) => row.free), rows),
    saving("half of it", (row) => row.halved),
  ];
  const why = budget === null ? "Give a budget with --memory to see which jobs it holds back." : "The budget costs this build no time.";
  sortableTable("memory-fixes", rows, columns, 3, why);
}

function showLateStarts() {
  const rows = withJobs(summary.late_starts, data.late_jobs);
  const stock = { group: stockRun.label };
  const columns = [
    jobColumn("Job", (row) => row.job),
    timeColumn("Ready at", (row) => row.ready, stock),
    timeColumn("Starts at", (row) => row.start, stock),
    timeColumn("Starts at", (row) => row.planned_start, { group: "Plan" }),
    withGauge(timeColumn("Too late by", (row) => row.late_by, { isExact: () => false }), rows),
  ];
  byId("late").hidden = false;
  byId("late-note").append(...prose(data.notes.late));
  sortableTable("late-starts", rows, columns, 4, "");
}

function showUndeclared() {
  const code = (text) => element("code", {}, text);
  const textColumn = (title, key) => ({ title, isText: true, key, cell: (row) => code(key(row)) });
  const columns = [
    jobColumn("Job", (row) => row.job),
    textColumn("Reads", (row) => row.file),
    textColumn("The line that would declare it", (row) => row.declaration),
  ];
  byId("undeclared-card").hidden = false;
  sortableTable("undeclared", data.undeclared, columns, 0, "");
}

function showIdleStretches() {
  const rows = withJobs(summary.idle_stretches, data.idle_jobs);
  const columns = [
    { title: "Longest job in it", isText: true, key: (row) => names[row.job] ?? "", cell: (row) => (row.job === null ? "none" : jobLink(row.job)) },
    timeColumn("From", (row) => row.start),
    withGauge(timeColumn("For", (row) => row.end - row.start), rows),
    { title: "Jobs running", key: (row) => row.running, cell: (row) => row.running.toFixed(1) },
  ];
  byId("idle").hidden = false;
  sortableTable("idle-stretches", rows, columns, 2, "");
}

function showWeighted() {
  const jobs = [...allJobs].sort((a, b) => data.weighted[b] - data.weighted[a]).slice(0, MOST_ROWS);
  const columns = [
    jobColumn("Job", (job) => job),
    timeColumn("Cost", (job) => costs[job]),
    withGauge(timeColumn("Weighted", (job) => data.weighted[job]), jobs),
  ];
  byId("weighted-card").hidden = false;
  sortableTable("weighted", jobs, columns, 2, "");
}

/** `grouping` is "kind", "target" or "folder". */
function showTotals(grouping) {
  const totals = summary[`${grouping}s`];
  const label = (row) => data[`${grouping}_names`][row.at] || "(none)";
  const rows = totals.slice(0, MOST_ROWS).map((total, at) => ({ ...total, at }));
  const whole = (summary.plan ?? summary.measured_run)?.makespan;
  const name = (row) => [grouping === "kind" && swatch(`kind-${kindColour(row.at)}`), element("span", { title: label(row) }, label(row))];
  const share = { title: "Share of the time", key: (row) => row.weighted_time, cell: (row) => formatShare(row.weighted_time, whole) };
  const columns = [
    { title: capitalised(grouping), isText: true, key: label, cell: name },
    { title: "Jobs", key: (row) => row.job_count, cell: (row) => formatNumber(row.job_count) },
    timeColumn("Work", (row) => row.work),
    ...(firstRun ? [timeColumn("Weighted", (row) => row.weighted_time), withGauge(share, rows)] : []),
  ];
  for (const button of byId("groupings").children) button.ariaPressed = String(button.value === grouping);
  byId("totals").replaceChildren();
  sortableTable("totals", rows, columns, 2, "There are no jobs.");
}

const capitalised = (word) => word[0].toUpperCase() + word.slice(1);

function showTables() {
  if (hasPlan) showFixes();
  if (summary.memory) showMemoryFixes();
  if (data.notes.late) showLateStarts();
  if (data.undeclared.length) showUndeclared();
  if (summary.idle_stretches.length) showIdleStretches();
  if (!hasPlan && firstRun) showWeighted();
  const groupings = ["target", "kind", "folder"].filter((grouping) => grouping === "kind" || summary[`${grouping}s`].length > 1);
  const button = (grouping) => element("button", { type: "button", value: grouping, click: () => showTotals(grouping) }, capitalised(grouping));
  if (groupings.length > 1) byId("groupings").append(...groupings.map(button));
  showTotals(groupings[0]);
}
