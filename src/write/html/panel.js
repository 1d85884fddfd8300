// The tooltip, and the panel beside the timeline: a list of jobs, search results, or one job.

/** Rows added to a list at a time. */
const PAGE = 100;

function select(job) {
  state.selected = job;
  state.before = job < 0 ? [] : neighbours(job, data.dependencies);
  state.after = job < 0 ? [] : neighbours(job, dependents);
  reveal(job);
  showPanel();
  repaint();
  if (job >= 0) announce(`${names[job]}, ${formatTime(costs[job])}${hasPlan ? `, slack ${formatTime(data.slacks[job])}` : ""}`);
}

const announce = (text) => (byId("announcer").textContent = text);

const pathParts = (folder, file) => [element("span", { class: "folder" }, folder), element("span", { class: "file" }, file)];

/** A job's name that selects it. A barrier's name is only text, as it is on no timeline. */
function jobLink(job) {
  const parts = pathParts(...splitName(job));
  if (barriers.has(job)) return element("span", { class: "job", title: names[job] }, parts);
  const click = () => {
    select(job);
    timeline.focus({ preventScroll: true });
    timeline.scrollIntoView({ block: "nearest" });
  };
  return element("button", { type: "button", class: `job${critical.has(job) ? " critical" : ""}`, title: names[job], click }, parts);
}

const figure = (text) => element("span", { class: "number note" }, text);

/** A list that starts with one page of `jobs`, and a button for the next. */
function jobList(jobs, columns = (job) => [figure(formatTime(costs[job]))]) {
  const list = element("ol");
  const addPage = () => {
    const page = jobs.slice(list.children.length, list.children.length + PAGE);
    const items = page.map((job) => element("li", {}, jobLink(job), columns(job)));
    list.append(...items);
    more.textContent = `Show more (${formatNumber(jobs.length - list.children.length)} left)`;
    more.hidden = list.children.length === jobs.length;
    return items[0]?.firstChild;
  };
  const more = element("button", { type: "button", class: "more", click: () => addPage().focus() });
  addPage();
  return oneTabStop(element("div", {}, list, more));
}

const poolUse = ([pool, places]) => data.pool_names[pool] + (places > 1 ? ` (${formatNumber(places)} places)` : "");

function jobDetails(job, moreRows = []) {
  const { run } = state;
  const moment = (time) => (time < 6e4 ? formatTime(time) : formatTick(Math.round(time / 10) * 10));
  const rows = [
    ["Cost", formatTime(costs[job]) + (estimated.has(job) ? " (estimated)" : "")],
    ["Memory", hasMemory && formatSize(data.memories[job]) + (estimatedMemory.has(job) ? " (estimated)" : "")],
    ["Workers", run.moreLanes.has(job) && formatNumber(run.lanesOf(job).length)],
    ["Slack", hasPlan && (critical.has(job) ? "none: on the critical path" : formatTime(data.slacks[job]))],
    ["Runs", run.has(job) ? `${moment(run.start[job])} to ${moment(run.end[job])}` : "not in this run"],
    ["Weighted", run.has(job) && formatTime(run.weighted[job])],
    ["Kind", data.kind_names[data.kinds[job]]],
    ["Target", data.target_names[data.targets[job]]],
    ["Pool", data.uses[job]?.map(poolUse).join(", ")],
    ...moreRows,
  ].filter(([, value]) => value);
  const cells = rows.flatMap(([term, value]) => [element("dt", {}, term), element("dd", {}, value)]);
  return element("dl", { class: "details" }, cells);
}

function jobTooltip(job) {
  const some = (edges) => {
    const jobs = neighbours(job, edges);
    const first = jobs.slice(0, 2).map((other) => splitName(other)[1].slice(0, 80)).join(", ");
    return jobs.length > 2 ? `${first} and ${formatNumber(jobs.length - 2)} more` : first || "nothing";
  };
  const rows = hasPlan ? [["Waits for", some(data.dependencies)], ["Needed by", some(dependents)]] : [];
  return [element("b", {}, names[job].slice(0, 400)), jobDetails(job, rows)];
}

function loadTooltip(time) {
  const { run } = state;
  const step = run.stepAt(time);
  const memory = hasMemory ? ` and ${formatSize(run.memory[step] ?? 0)} in use` : "";
  return [`${formatCount(run.busy[step] ?? 0, "worker")} busy${memory} at ${formatTime(time)}`];
}

function setTooltip(content) {
  byId("tooltip").hidden = !content;
  byId("tooltip").replaceChildren(...(content ?? []));
}

function placeTooltip({ clientX, clientY }) {
  const tooltip = byId("tooltip");
  const beside = (at, size, room) => Math.max(0, at + 16 + size < room ? at + 14 : at - 10 - size);
  const x = beside(clientX, tooltip.offsetWidth, document.documentElement.clientWidth);
  tooltip.style.transform = `translate(${x}px, ${beside(clientY, tooltip.offsetHeight, innerHeight)}px)`;
}

function jobPanel(job) {
  const click = () => {
    select(-1);
    timeline.focus({ preventScroll: true });
  };
  const group = (heading, jobs) => [element("h3", {}, `${heading} ${formatCount(jobs.length, "job")}`), jobList(jobs)];
  return [
    element("button", { type: "button", class: "back", click }, `← ${state.matches ? "Matches" : JOB_LISTS[listShown].title}`),
    element("h3", { id: "selected" }, names[job]),
    jobDetails(job),
    ...(hasPlan ? [...group("Waits for", state.before), ...group("Needed by", state.after)] : []),
  ];
}

function matchesPanel(jobs) {
  const work = jobs.reduce((sum, job) => sum + costs[job], 0);
  const totals = `${formatTime(work)} of work, ${formatShare(work, summary.total_work)} of all. Enter steps through them.`;
  return [
    element("h3", { id: "found" }, `${formatCount(jobs.length, "job")} found`),
    element("p", { class: "note" }, jobs.length ? totals : "No name holds all of these words."),
    jobList(jobs),
  ];
}

function chainPanel() {
  const { length } = summary.critical_path;
  const columns = (job) => [
    figure(`${formatTime(costs[job])} · ${formatShare(costs[job], length)}`),
    meter(costs[job] / length),
  ];
  return [element("h3", {}, `Critical path: ${formatTime(length)}`), jobList(data.critical, columns)];
}

/** Every job, the greatest of `values` first. */
function rankedPanel(title, values, format) {
  const jobs = [...allJobs].sort((a, b) => values[b] - values[a]);
  const columns = (job) => [figure(format(job)), meter(values[job] / values[jobs[0]])];
  return [element("h3", {}, title), element("div", { class: "ranked" }, jobList(jobs, columns))];
}

const markedMemory = (job) => (estimatedMemory.has(job) ? "≈ " : "") + formatSize(data.memories[job]);

/** What the panel can show while nothing is selected. */
const JOB_LISTS = {
  critical: { title: "Critical path", isOffered: hasPlan, parts: chainPanel },
  slowest: { title: "Slowest", isOffered: true, parts: () => rankedPanel("Slowest jobs", costs, (job) => formatTime(costs[job])) },
  largest: { title: "Largest", isOffered: hasMemory, parts: () => rankedPanel("Largest jobs", data.memories, markedMemory) },
};
/** At first, the jobs that matter most to the verdict. */
let listShown = isBoundByMemory ? "largest" : hasPlan ? "critical" : "slowest";

function listsPanel() {
  const [buttons, list] = [element("div", { id: "lists", class: "segments", role: "group", "aria-label": "Jobs listed" }), element("div")];
  const offered = Object.entries(JOB_LISTS).filter(([, { isOffered }]) => isOffered);
  const pick = (name) => {
    listShown = name;
    list.replaceChildren(...JOB_LISTS[name].parts());
  };
  choices(buttons, offered.map(([name, { title }]) => [name, title]), pick, listShown);
  return [buttons, list];
}

function showPanel() {
  const { selected, matches } = state;
  byId("panel").replaceChildren(...(selected >= 0 ? jobPanel(selected) : matches ? matchesPanel(matches) : listsPanel()));
  byId("panel").scrollTop = 0;
}

function startSearch() {
  const box = byId("search");
  const update = () => {
    search(box.value);
    select(-1);
    if (state.matches) announce(byId("found").textContent);
  };
  box.addEventListener("input", update);
  box.addEventListener("keydown", (event) => {
    if (event.key === "Enter") stepThrough(state.matches, event.shiftKey);
    if (event.key === "Escape") {
      box.value = "";
      update();
    }
  });
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target === box) return;
    event.preventDefault();
    box.focus();
    box.select();
  });
}
