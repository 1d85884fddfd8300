// Where the time goes: totals by target, by kind, and by folder as a tree.

/** For each way to add up: its groups' names, and each job's place among them. */
const GROUPINGS = {
  target: { title: "Target", labels: data.target_names, groups: data.targets },
  kind: { title: "Kind", labels: data.kind_names, groups: data.kinds },
  folder: { title: "Folder", labels: data.folder_names, groups: data.folders },
};
/** A folder starts open if it holds more than this share of the work, since its row alone says little. */
const OPEN_SHARE = 1 / 3;

let grouping, totalsTable;
/** The folders that the reader has opened or closed, by path. */
const folderChoices = new Map();

const emptyTotal = (label) => ({ label, jobs: 0, work: 0, weighted: 0 });

function addTo(total, { jobs, work, weighted }) {
  total.jobs += jobs;
  total.work += work;
  total.weighted += weighted;
}

/** A row for each group, with its weighted time in the run that is shown. */
function groupTotals({ labels, groups }) {
  const rows = labels.map((label, at) => ({ ...emptyTotal(label), at }));
  for (const job of allJobs) addTo(rows[groups[job]], { jobs: 1, work: costs[job], weighted: state.run.weighted[job] });
  return rows;
}

/** The top rows of a tree in which each folder is the sum of the rows under it. */
function folderTree(totals) {
  const newFolder = (label) => ({ ...emptyTotal(label), inner: new Map(), own: null });
  const top = newFolder("");
  for (const total of totals) {
    let folder = top;
    // The slash that begins an absolute path stays with its first folder.
    for (const part of total.label.match(/^\/*[^/]+|[^/]+/g) ?? []) {
      if (!folder.inner.has(part)) folder.inner.set(part, newFolder(part));
      folder = folder.inner.get(part);
      addTo(folder, total);
    }
    addTo((folder.own ??= emptyTotal("")), total);
  }
  return rowsUnder(top, "", 0);
}

function rowsUnder(parent, parentPath, depth) {
  const rows = [...parent.inner.values()].map((folder) => {
    let { label } = folder;
    // A folder that holds only one other shares its row.
    while (!folder.own && folder.inner.size === 1) {
      [folder] = folder.inner.values();
      label += `/${folder.label}`;
    }
    const path = `${parentPath}${label}/`;
    const children = folder.inner.size ? rowsUnder(folder, path, depth + 1) : [];
    const isOpen = folderChoices.get(path) ?? folder.work > OPEN_SHARE * summary.total_work;
    return { ...folder, label, path, depth, children, isOpen };
  });
  if (parent.own) rows.push({ ...parent.own, label: depth ? "(directly in it)" : "(in no folder)", depth, children: [] });
  return rows;
}

function folderCell({ label, path, depth, children, isOpen }) {
  const attributes = { class: `branch${path ? "" : " zero"}`, style: `--depth:${depth}` };
  const name = path ? pathLabel(label) : label;
  if (!children.length) return element("span", attributes, name);
  const click = () => {
    folderChoices.set(path, !isOpen);
    refreshTotals();
  };
  return element("button", { ...attributes, type: "button", "aria-expanded": isOpen, click }, name);
}

function groupCell(row) {
  if (grouping === "folder") return folderCell(row);
  return element("span", { class: "path" }, grouping === "kind" && swatch(`kind-${kindColour(row.at)}`), pathLabel(row.label || "(none)"));
}

function refreshTotals() {
  const totals = groupTotals(GROUPINGS[grouping]);
  byId("totals-run").textContent = state.run.label;
  totalsTable.show(grouping === "folder" ? folderTree(totals) : totals);
}

function groupBy(chosen) {
  grouping = chosen;
  const weighted = (row) => row.weighted;
  const columns = [
    { title: GROUPINGS[grouping].title, isText: true, key: (row) => row.label, cell: groupCell },
    countColumn("Jobs", (row) => row.jobs),
    timeColumn("Work", (row) => row.work),
  ];
  if (firstRun) {
    const share = (row) => formatShare(row.weighted, state.run.makespan);
    columns.push(timeColumn("Weighted", weighted), { title: "Share", key: weighted, cell: share, hasGauge: true });
  }
  totalsTable = new Table("totals", columns, firstRun ? 3 : 2);
  refreshTotals();
}

function showTotals() {
  const useful = Object.entries(GROUPINGS).filter(([name, { labels }]) => name === "kind" || labels.length > 1);
  choices(byId("groupings"), useful.map(([name, { title }]) => [name, title]), groupBy);
}
