// A list, a table or a curve is one stop for the Tab key, and the arrows move within it.

const FOCUS_STEPS = { ArrowUp: -1, ArrowLeft: -1, ArrowDown: 1, ArrowRight: 1, Home: -Infinity, End: Infinity };

const focusItems = (group) => [...group.querySelectorAll("button:not([hidden]), summary, circle")];

/** Leaves only `stop`, or else the first item of `group`, to the Tab key. Call it again when the items change. */
function oneTabStop(group, stop) {
  const items = focusItems(group);
  if (!items.includes(stop)) stop = items[0];
  for (const item of items) item.tabIndex = item === stop ? 0 : -1;
  group.dataset.oneStop = "";
  return group;
}

addEventListener("focusin", ({ target }) => {
  const group = target.closest("[data-one-stop]");
  if (group) oneTabStop(group, target);
});

addEventListener("keydown", (event) => {
  const [group, step] = [event.target.closest("[data-one-stop]"), FOCUS_STEPS[event.key]];
  if (!group || !step || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  const items = focusItems(group);
  items[clamp(items.indexOf(event.target) + step, 0, items.length - 1)].focus();
});

/** Makes `group` a row of buttons, one for each `[value, label]`, which calls `pick` now and at each click. */
function choices(group, options, pick, first = options[0]?.[0]) {
  const press = (value) => {
    for (const button of group.children) button.ariaPressed = String(button.value === value);
    pick(value);
  };
  if (options.length > 1) {
    group.append(...options.map(([value, label]) => element("button", { type: "button", value, click: () => press(value) }, label)));
  }
  press(first);
  oneTabStop(group, group.querySelector("[aria-pressed=true]"));
}
