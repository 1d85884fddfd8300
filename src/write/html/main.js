// Starts the page.

function setTheme(isDark) {
  document.documentElement.dataset.theme = isDark ? "dark" : "light";
  byId("theme").textContent = isDark ? "Light theme" : "Dark theme";
  readColours();
  repaint();
}

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
prefersDark.addEventListener("change", () => setTheme(prefersDark.matches));
byId("theme").onclick = () => setTheme(document.documentElement.dataset.theme !== "dark");
setTheme(prefersDark.matches);

const known = { plan: hasPlan, "no-plan": !hasPlan, memory: hasMemory, budgets: summary.memory, run: firstRun };
for (const part of document.querySelectorAll("[data-needs]")) part.hidden = !known[part.dataset.needs];
showSummary();
showAdvice();
showEdits();
showTotals();
startSearch();
// Last, when the page has its full height and so its final width.
showCurves();
addEventListener("resize", showCurves);
startTimeline();
