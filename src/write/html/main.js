// Starts the page.

function setTheme(isDark) {
  document.documentElement.dataset.theme = isDark ? "dark" : "light";
  byId("theme").textContent = isDark ? "Light theme" : "Dark theme";
  readColours();
  repaint();
}

function runButton(name) {
  const click = () => {
    showRun(name);
    select(state.selected);
  };
  return element("button", { type: "button", value: name, click }, RUN_LABELS[name]);
}

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
prefersDark.addEventListener("change", () => setTheme(prefersDark.matches));
byId("theme").onclick = () => setTheme(document.documentElement.dataset.theme !== "dark");
setTheme(prefersDark.matches);

byId("runs").append(...Object.keys(RUN_LABELS).filter((name) => data.runs[name]).map(runButton));
showSummary();
showCurve();
showPanel();
startSearch();
// Last, when the page has its full height and so its final width.
startTimeline();
