// The files that cost most to touch, and why the last build ran.

/** The first of some files, which opens to show the others. */
function filesCell([first, ...others]) {
  if (!others.length) return pathLabel(first);
  const more = element("span", { class: "note" }, `and ${formatNumber(others.length)} more`);
  return element("details", {}, element("summary", {}, pathLabel(first), more), others.map(pathLabel));
}

function showCauses() {
  const rows = summary.causes.map((cause, at) => ({ ...cause, ...data.causes[at] }));
  const columns = [
    { title: "File, or first job", isText: true, key: (row) => row.files[0] ?? names[row.job], cell: (row) => (row.files.length ? filesCell(row.files) : jobLink(row.job)) },
    { title: "Why", isText: true, key: (row) => row.reason, cell: (row) => row.reason },
    countColumn("Jobs", (row) => row.job_count),
    timeColumn("Work", (row) => row.work, { hasGauge: true }),
  ];
  byId("causes-card").hidden = false;
  showTable("causes", rows, columns, 3);
}

function jobRange({ job_count: most, restat_job_count: spared }) {
  return spared ? `${formatNumber(most - spared)} to ${formatNumber(most)}` : formatNumber(most);
}

/** `ranking` is "by_time" or "by_changes". */
function showTouchRanking(ranking) {
  const { file_count: fileCount, commit_count: commits, [ranking]: ranked } = summary.touch_costs;
  const rows = ranked.map((row, at) => ({ ...row, files: data[`files_${ranking}`][at] }));
  const isByTime = ranking === "by_time";
  const columns = [
    { title: "File", isText: true, key: (row) => row.files[0], cell: (row) => filesCell(row.files) },
    { title: "Jobs", key: (row) => row.job_count, cell: jobRange },
    timeColumn("Work", (row) => row.work, { isMinor: commits > 0 }),
    timeColumn("Rebuild", (row) => row.time, { ...SIMULATED, hasGauge: isByTime }),
  ];
  if (commits) {
    columns.push(countColumn("Commits", (row) => row.changes), timeColumn("In all", (row) => row.total_time, { ...SIMULATED, hasGauge: !isByTime }));
  }
  const shown = rows.reduce((sum, row) => sum + row.files.length, 0);
  byId("touch-note").textContent = [
    `The rebuild on ${formatCount(summary.workers, "worker")} after an edit, for the costliest ${formatNumber(shown)} of ${formatCount(fileCount, "file")}.`,
    "Files that rebuild the same jobs share a row.",
    rows.some((row) => row.restat_job_count) && "Where jobs are a range, restat may spare some.",
    commits && `“In all” is one rebuild for each commit that changed them, of the latest ${formatNumber(commits)}.`,
  ].filter(Boolean).join(" ");
  new Table("touch-costs", columns, isByTime ? 3 : 5).show(rows);
}

function showEdits() {
  if (summary.causes.length) showCauses();
  const rankings = [["by_time", "One edit"], ["by_changes", "All recent commits"]].filter(([name]) => summary.touch_costs?.[name].length);
  byId("touch-card").hidden = !rankings.length;
  if (rankings.length) choices(byId("touch-rankings"), rankings, showTouchRanking);
}
