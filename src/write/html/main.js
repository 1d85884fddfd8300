// Starts the page.

function setTheme(isDark) {
  document.documentElement.dataset.theme = isDark ? "dark" : "light";
  byId("theme").textContent = isDark ? "Light theme" : "Dark theme";
  readColours();
  repaint();
}

function runButton({ name, label }) {
  const click = () => {
    showRun(name);
    select(state.selected);
  };
  return element("button", { type: "button", value: name, click }, label);
}

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
prefersDark.addEventListener("change", () => setTheme(prefersDark.matches));
byId("theme").onclick = () => setTheme(document.documentElement.dataset.theme !== "dark");
setTheme(prefersDark.matches);

for (const part of document.querySelectorAll("[data-needs]")) {
  part.hidden = !{ plan: hasPlan, memory: hasMemory, budgets: summary.memory, run: firstRun }[part.dataset.needs];
}
byId("runs").append(...data.runs.map(runButton));
showSummary();
showTables();
if (hasPlan && summary.total_work) showWorkerCurve();
if (summary.memory) showBudgetCurve();
showPanel();
startSearch();
// Last, when the page has its full height and so its final width.
startTimeline();
