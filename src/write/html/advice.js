// The tables that say what to change.

/** Rows of the summary, each with the number of the `job` that it is about. */
const withJobs = (rows, jobs) => rows.map((row, at) => ({ ...row, job: jobs[at] }));
const jobOf = (row) => row.job;

function showFixes() {
  byId("fixes-note").append(isCertain ? "≈ marks a simulated figure; the others are exact." : "The input is in doubt, so none is exact.");
  const workers = formatCount(summary.workers, "worker");
  const onWorkers = (title, change, hasGauge) =>
    timeColumn(title, (row) => row[change].on_workers, { group: `saved on ${workers}`, isExact: (row) => row[change].exact, hasGauge });
  const unlimited = (title, change) =>
    timeColumn(title, (row) => row[change].unlimited, { group: "on unlimited workers", isExact: () => isCertain, isMinor: true });

  const jobs = withJobs(summary.job_fixes, data.fix_jobs).filter(({ free }) => free.on_workers || free.unlimited);
  const jobColumns = [
    jobColumn("Job", jobOf),
    costColumn(jobOf),
    timeColumn("Slack", (row) => data.slacks[row.job], { isMinor: true }),
    onWorkers("If halved", "halved"),
    onWorkers("If instant", "free", true),
    unlimited("If halved", "halved"),
    unlimited("If instant", "free"),
  ];
  showTable("job-fixes", jobs, jobColumns, 4, `No one faster job would save time on ${workers}.`);

  const links = summary.dependency_fixes.map((fix, at) => ({ ...fix, ends: data.fix_links[at] }));
  const linkColumns = [
    jobColumn("Job", (row) => row.ends[0]),
    jobColumn("Waits for", (row) => row.ends[1]),
    onWorkers("If removed", "removed", true),
    unlimited("If removed", "removed"),
  ];
  showTable("dependency-fixes", links, linkColumns, 2, `None was found whose removal alone saves time on ${workers}.`);
}

const memoryColumn = (options) => ({ title: "Memory", key: (row) => data.memories[row.job], cell: (row) => markedMemory(row.job), ...options });

/** The jobs whose memory costs time, or else the largest. */
function showMemoryJobs() {
  const rows = withJobs(summary.memory.job_fixes, data.memory_jobs);
  if (!rows.length) return showLargestJobs();
  const columns = [
    jobColumn("Job", jobOf),
    memoryColumn(),
    costColumn(jobOf),
    timeColumn("half of it", (row) => row.halved, { ...SIMULATED, group: "saved with" }),
    timeColumn("none", (row) => row.free, { ...SIMULATED, group: "saved with", hasGauge: true }),
  ];
  showTable("memory-jobs", rows, columns, 4);
}

function showLargestJobs() {
  const why = budget === null ? "Give a budget with --memory to see which jobs it holds back." : "No one job's memory costs this build time.";
  byId("memory-jobs-heading").textContent = "Largest jobs";
  byId("memory-jobs-note").textContent = hasPlan ? why : "The most memory that each job held.";
  const rows = allJobs.filter((job) => data.memories[job] > 0).map((job) => ({ job }));
  showTable("memory-jobs", rows, [jobColumn("Job", jobOf), costColumn(jobOf), memoryColumn({ hasGauge: true })], 2);
}

function showWorstCases() {
  const columns = [
    countColumn("Jobs at once", (row) => row.workers),
    { title: "Need at most", key: (row) => row.memory, cell: (row) => markedPeak(row.memory), hasGauge: true },
  ];
  if (budget !== null) {
    columns.push({ title: `Within ${formatSize(budget)}`, key: (row) => -row.memory, cell: (row) => (row.memory <= budget ? "safe" : "may not fit") });
  }
  const table = new Table("worst-cases", columns, 0);
  table.isAscending = true;
  table.show(summary.memory.worst_cases);
}

function showLateStarts() {
  const group = stockRun.label;
  const columns = [
    jobColumn("Job", jobOf),
    timeColumn("Ready at", (row) => row.ready, { group }),
    timeColumn("Starts at", (row) => row.start, { group }),
    timeColumn("Starts at", (row) => row.planned_start, { group: "Plan" }),
    timeColumn("Too late by", (row) => row.late_by, { ...SIMULATED, hasGauge: true }),
  ];
  byId("late").hidden = false;
  byId("late-note").append(...prose(data.notes.late));
  showTable("late-starts", withJobs(summary.late_starts, data.late_jobs), columns, 4);
}

function showUndeclared() {
  const textColumn = (title, key) => ({ title, isText: true, key, cell: (row) => element("code", {}, key(row)) });
  const columns = [
    jobColumn("Job", jobOf),
    textColumn("Reads", (row) => row.file),
    textColumn("The line that would declare it", (row) => row.declaration),
  ];
  byId("undeclared-card").hidden = false;
  showTable("undeclared", data.undeclared, columns, 0);
}

function showIdleStretches() {
  const columns = [
    { title: "Longest job in it", isText: true, key: (row) => names[row.job] ?? "", cell: (row) => (row.job === null ? "none" : jobLink(row.job)) },
    timeColumn("From", (row) => row.start),
    timeColumn("For", (row) => row.end - row.start, { hasGauge: true }),
    { title: "Jobs running", key: (row) => row.running, cell: (row) => row.running.toFixed(1) },
  ];
  byId("idle").hidden = false;
  showTable("idle-stretches", withJobs(summary.idle_stretches, data.idle_jobs), columns, 2);
}

function showWeighted() {
  const columns = [
    jobColumn("Job", jobOf),
    costColumn(jobOf),
    timeColumn("Weighted", (row) => state.run.weighted[row.job], { hasGauge: true }),
  ];
  byId("weighted-card").hidden = false;
  showTable("weighted", allJobs.map((job) => ({ job })), columns, 2);
}

function showAdvice() {
  if (hasPlan) showFixes();
  if (summary.memory) showMemoryJobs();
  if (summary.memory && !hasPlan) showWorstCases();
  if (data.notes.late) showLateStarts();
  if (data.undeclared.length) showUndeclared();
  if (summary.idle_stretches.length) showIdleStretches();
  if (!hasPlan && firstRun) showWeighted();
}
