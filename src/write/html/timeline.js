// Moves the timeline by pointer and keyboard.

const timeline = byId("timeline");
const scroller = byId("scroller");
const FITTED_HEIGHT = hasMemory ? 260 : 400;
const TALL_ROW = 20;
const ZOOM_STEP = 1.6;
/** A pointer that moves fewer pixels than this is clicking, not dragging. */
const CLICK_SLIP = 4;
/** The least stretch of time shown. */
const CLOSEST = 0.01;

const wholeSpan = () => Math.max(state.run.makespan, CLOSEST);

function show(from, span) {
  view.span = clamp(span, CLOSEST, wholeSpan());
  view.from = clamp(from, 0, wholeSpan() - view.span);
  repaint();
}

const fit = () => show(0, Infinity);
const pan = (fraction) => show(view.from + fraction * view.span, view.span);

function zoom(factor, anchor = zoomAnchor()) {
  const span = clamp(view.span / factor, CLOSEST, wholeSpan());
  show(anchor - ((anchor - view.from) * span) / view.span, span);
}

function zoomAnchor() {
  const { selected, run } = state;
  const middle = (run.start[selected] + run.end[selected]) / 2;
  return middle >= view.from && middle <= view.from + view.span ? middle : view.from + view.span / 2;
}

function closeIn(job) {
  if (job < 0 || !state.run.takesTime(job)) return;
  const length = state.run.end[job] - state.run.start[job];
  show(state.run.start[job] - length, 3 * length);
}

/** Pans and scrolls as little as it takes to see the job. */
function reveal(job) {
  if (job < 0 || !state.run.has(job)) return;
  if (!isInSight(job)) show(state.run.start[job] - view.span / 3, view.span);
  const top = state.run.lane[job] * view.row;
  scroller.scrollTop = clamp(scroller.scrollTop, top + view.row - view.height, top);
}

function layOut() {
  const lanes = Math.max(1, state.run.lanes.length);
  const fitted = clamp(Math.floor(FITTED_HEIGHT / lanes), 2, 52);
  byId("tall").hidden = fitted >= TALL_ROW;
  view.row = byId("tall").ariaPressed === "true" ? Math.max(fitted, TALL_ROW) : fitted;
  byId("lanes-extent").style.height = `${lanes * view.row}px`;
  Object.assign(view, { width: scroller.clientWidth, height: scroller.clientHeight, scrolled: scroller.scrollTop });
  repaint();
}

function showRun(name) {
  const wasFitted = view.span >= wholeSpan();
  state.run = runNamed(name);
  layOut();
  show(view.from, wasFitted ? Infinity : view.span);
  select(state.selected);
  refreshTotals();
}

const pointerTime = (event) => timeOf(event.clientX - byId("axis").getBoundingClientRect().left);

function jobAt(event) {
  const { run } = state;
  const y = event.clientY - byId("lanes").getBoundingClientRect().top;
  const isOnChain = y < 0 && y >= CHAIN_TOP - AXIS_HEIGHT;
  const lane = y >= 0 && y < view.height ? run.lanes[Math.floor((y + view.scrolled) / view.row)] : null;
  const time = pointerTime(event);
  if (time < view.from) return -1;
  return run.nearest((isOnChain ? run.chain : lane) ?? [], time, (2 * view.span) / plotWidth());
}

function hover(event) {
  const time = event ? pointerTime(event) : NaN;
  const isOnLoad = ["load", "memory"].includes(event?.target.id) && time >= view.from && time <= view.from + view.span;
  const job = event ? jobAt(event) : -1;
  const lineTime = isOnLoad ? time : null;
  if (job !== state.hovered || lineTime !== view.pointerTime) {
    [state.hovered, view.pointerTime] = [job, lineTime];
    timeline.classList.toggle("over-job", job >= 0);
    setTooltip(job >= 0 ? jobTooltip(job) : isOnLoad ? loadTooltip(time) : null);
    repaint();
  }
  if (event) placeTooltip(event);
}

/** The middle of the pointers that are down, and how far apart the first two are. One alone is 1 apart. */
function gripOf(pointers) {
  const [one, other = one] = pointers.values();
  const [clientX, clientY] = [(one.clientX + other.clientX) / 2, (one.clientY + other.clientY) / 2];
  return { clientX, clientY, spread: Math.max(1, Math.hypot(one.clientX - other.clientX, one.clientY - other.clientY)) };
}

/** Keeps the moment that was gripped under the pointers, so one of them pans and two also zoom. */
function follow(from, to) {
  const span = clamp((from.span * from.spread) / to.spread, CLOSEST, wholeSpan());
  scroller.scrollTop = from.top - (to.clientY - from.clientY);
  show(from.time - ((pointerTime(to) - view.from) / view.span) * span, span);
}

function watchPointer() {
  const pointers = new Map();
  let [grip, isClick] = [null, false];
  const takeGrip = () => {
    grip = pointers.size ? gripOf(pointers) : null;
    if (grip) Object.assign(grip, { time: pointerTime(grip), span: view.span, top: scroller.scrollTop });
  };
  const release = (event) => {
    if (!pointers.delete(event.pointerId)) return;
    if (isClick && event.type === "pointerup") select(jobAt(event));
    takeGrip();
  };
  timeline.addEventListener("pointerdown", (event) => {
    if (event.button !== 0 || event.target.tagName !== "CANVAS") return;
    pointers.set(event.pointerId, event);
    isClick = pointers.size === 1;
    takeGrip();
    event.target.setPointerCapture(event.pointerId);
  });
  timeline.addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId)) return hover(event);
    pointers.set(event.pointerId, event);
    isClick &&= Math.hypot(event.clientX - grip.clientX, event.clientY - grip.clientY) < CLICK_SLIP;
    if (isClick) return;
    hover(null);
    follow(grip, gripOf(pointers));
  });
  timeline.addEventListener("pointerup", release);
  timeline.addEventListener("pointercancel", release);
  timeline.addEventListener("pointerleave", () => hover(null));
  timeline.addEventListener("dblclick", (event) => closeIn(jobAt(event)));
  timeline.addEventListener("wheel", turnWheel, { passive: false });
}

/** A plain wheel is left to scroll the page. A pinch on a touchpad arrives as Ctrl and the wheel. */
function turnWheel(event) {
  const pixels = (delta) => (event.deltaMode ? 30 * delta : delta);
  if (event.ctrlKey || event.metaKey) {
    zoom(Math.exp(-clamp(pixels(event.deltaY), -40, 40) / 100), pointerTime(event));
  } else if (event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
    pan(pixels(event.deltaX || event.deltaY) / plotWidth());
  } else {
    return;
  }
  event.preventDefault();
  hover(null);
}

/** Selects the job `along` places on in the same lane, or the nearest one `across` lanes down. */
function move(along, across) {
  const { run, selected } = state;
  if (selected < 0 || !run.takesTime(selected)) return select(run.nearest(run.lanes[0] ?? [], view.from, Infinity));
  const jobs = run.lanes[run.lane[selected] + across] ?? [];
  const next = across ? run.nearest(jobs, zoomAnchor(), Infinity) : jobs[jobs.indexOf(selected) + along];
  if (next >= 0) select(next);
}

/** Selects the next or the previous of `jobs`, going round at the ends. */
function stepThrough(jobs, isBackwards) {
  if (!jobs?.length) return;
  const at = jobs.indexOf(state.selected);
  select(isBackwards ? jobs.at(Math.max(at, 0) - 1) : jobs[(at + 1) % jobs.length]);
}

function pressKey(event) {
  const action = {
    ArrowLeft: () => (event.shiftKey ? pan(-0.2) : move(-1, 0)),
    ArrowRight: () => (event.shiftKey ? pan(0.2) : move(1, 0)),
    ArrowUp: () => move(0, -1),
    ArrowDown: () => move(0, 1),
    "+": () => zoom(ZOOM_STEP),
    "=": () => zoom(ZOOM_STEP),
    "-": () => zoom(1 / ZOOM_STEP),
    0: fit,
    c: () => stepThrough(data.critical, event.shiftKey),
    C: () => stepThrough(data.critical, event.shiftKey),
    Enter: () => closeIn(state.selected),
    Escape: () => select(-1),
  }[event.key];
  if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  hover(null);
  action();
}

function startTimeline() {
  watchPointer();
  timeline.addEventListener("keydown", pressKey);
  scroller.addEventListener("scroll", () => {
    view.scrolled = scroller.scrollTop;
    repaint();
  });
  addEventListener("scroll", () => hover(null));
  addEventListener("resize", layOut);
  byId("zoom-in").onclick = () => zoom(ZOOM_STEP);
  byId("zoom-out").onclick = () => zoom(1 / ZOOM_STEP);
  byId("zoom-fit").onclick = fit;
  byId("tall").onclick = ({ target }) => {
    target.ariaPressed = String(target.ariaPressed !== "true");
    layOut();
    reveal(state.selected);
  };
  choices(byId("runs"), data.runs.map((run) => [run.name, run.label]), showRun);
  fit();
}
