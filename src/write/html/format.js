// Numbers as people read them, and elements whose text is only ever text.

const byId = (id) => document.getElementById(id);
const clamp = (value, least, most) => Math.max(least, Math.min(most, value));
const greatest = (values) => values.reduce((most, value) => Math.max(most, value), 0);

/** Strings among `children` become text nodes, so no name is ever parsed as markup. */
function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  for (const child of children.flat()) if (child) node.append(child);
  return node;
}

const element = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

/** Sentences, with buildspan's commands set as code, and no line break between a figure and its unit. */
function prose(text) {
  const parts = text.replace(/(\d[mh]?) (?=\d|m?s\b|[KMGT]iB)/g, "$1\u00a0").split(/`(buildspan [^`]*)`/);
  return parts.map((part, at) => (at % 2 ? element("code", {}, part) : part));
}

const meter = (fraction) => element("span", { class: "meter", style: `width:${100 * (fraction || 0)}%` });

const twoDigits = (number) => String(number).padStart(2, "0");

function formatTime(ms) {
  if (ms < 999.5) return `${Number(ms.toFixed(ms < 1 ? 3 : ms < 10 ? 1 : 0))} ms`;
  if (ms < 59995) return `${(Math.round(ms / 10) / 100).toFixed(2)} s`;
  const seconds = Math.round(ms / 1000);
  const minutes = Math.floor(seconds / 60);
  if (minutes < 60) return `${minutes}m ${twoDigits(seconds % 60)}s`;
  return `${Math.floor(minutes / 60)}h ${twoDigits(minutes % 60)}m ${twoDigits(seconds % 60)}s`;
}

/** A moment on an axis, with every digit that it has. */
function formatTick(ms) {
  const micros = Math.round(ms * 1000);
  if (micros < 1e6) return micros ? `${micros / 1000} ms` : "0";
  const parts = [
    [Math.floor(micros / 36e8), "h"],
    [Math.floor(micros / 6e7) % 60, "m"],
    [(micros % 6e7) / 1e6, "s"],
  ];
  return parts.filter(([amount]) => amount).map((part) => part.join("")).join(" ");
}

/** Lengths of time that are round to a person, in ascending order. */
const ROUND_TIMES = [
  [0.001, 0.01, 0.1, 1, 10, 100].flatMap((unit) => [unit, 2 * unit, 5 * unit]),
  [1000, 60000].flatMap((unit) => [1, 2, 5, 10, 15, 30].map((count) => count * unit)),
  [1, 10, 100, 1e3, 1e4, 1e5].flatMap((hours) => [1, 2, 5].map((count) => count * hours * 36e5)),
].flat();

function formatShare(part, whole) {
  const percent = whole ? (100 * part) / whole : 0;
  if (percent === 0) return "0%";
  if (percent >= 99.5 && percent < 100) return `${Math.min(percent, 99.9).toFixed(1)}%`;
  return percent < 0.1 ? "<0.1%" : `${percent.toFixed(percent < 9.95 ? 1 : 0)}%`;
}

const SIZE_UNITS = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];

function formatSize(bytes) {
  const power = clamp(Math.floor(Math.log2(bytes) / 10), 0, SIZE_UNITS.length - 1);
  const amount = bytes / 1024 ** power;
  return `${Number(amount.toFixed(amount < 10 ? 2 : amount < 100 ? 1 : 0))} ${SIZE_UNITS[power]}`;
}

const formatNumber = (number) => number.toLocaleString("en");
const formatCount = (number, noun) => `${formatNumber(number)} ${noun}${number === 1 ? "" : "s"}`;
