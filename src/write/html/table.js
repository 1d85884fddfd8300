// A table whose headings sort it, and the columns that tables share.

/** Rows added to a table at a time. */
const TABLE_PAGE = 200;

/**
 * A column has a `title`, a row's `key` to sort by, and its `cell`. It may also have:
 * - `group`, words above its title;
 * - `isText`, to be left-aligned and sort from A;
 * - `hasGauge`, for a bar beside each figure;
 * - `isMinor`, to be left out of a narrow window.
 * A row that `isOpen` is followed by its `children`, which are sorted among themselves.
 */
class Table {
  constructor(id, columns, sortedBy) {
    Object.assign(this, { columns, sortedBy, isAscending: Boolean(columns[sortedBy].isText), rows: [], limit: TABLE_PAGE });
    this.headings = columns.map((column, at) => {
      const label = [column.group && element("small", {}, column.group), column.title];
      const button = element("button", { type: "button", click: () => this.sortBy(at) }, label);
      return element("th", { scope: "col", class: columnClass(column) }, button);
    });
    this.body = element("tbody");
    byId(id).replaceChildren(oneTabStop(element("thead", {}, element("tr", {}, this.headings))), this.body);
  }

  sortBy(at) {
    this.isAscending = at === this.sortedBy ? !this.isAscending : Boolean(this.columns[at].isText);
    this.sortedBy = at;
    this.show();
  }

  /** `rows` and their open children, from top to bottom. */
  inOrder(rows) {
    const { key, isText } = this.columns[this.sortedBy];
    const ascending = (a, b) => (isText ? key(a).localeCompare(key(b)) : key(a) - key(b));
    const sorted = [...rows].sort(this.isAscending ? ascending : (a, b) => ascending(b, a));
    return sorted.flatMap((row) => (row.isOpen ? [row, ...this.inOrder(row.children)] : [row]));
  }

  show(rows = this.rows) {
    this.rows = rows;
    for (const heading of this.headings) heading.removeAttribute("aria-sort");
    this.headings[this.sortedBy].setAttribute("aria-sort", this.isAscending ? "ascending" : "descending");
    const focused = focusItems(this.body).indexOf(document.activeElement);
    const all = this.inOrder(rows);
    const cellMakers = this.columns.map((column) => cellMaker(column, rows));
    this.body.replaceChildren(...all.slice(0, this.limit).map((row) => element("tr", {}, cellMakers.map((cell) => cell(row)))));
    if (all.length > this.limit) this.body.append(this.moreRow(all.length - this.limit));
    oneTabStop(this.body);
    focusItems(this.body)[focused]?.focus({ preventScroll: true });
  }

  moreRow(left) {
    const click = () => {
      this.limit += TABLE_PAGE;
      this.show();
    };
    const button = element("button", { type: "button", class: "more", click }, `Show more (${formatNumber(left)} left)`);
    return element("tr", {}, element("td", { colspan: this.columns.length }, button));
  }
}

const columnClass = ({ isText, isMinor }) => (isText ? "text" : "number") + (isMinor ? " minor" : "");

function cellMaker(column, rows) {
  const most = column.hasGauge && greatest(rows.map(column.key));
  const gauge = (value) => element("span", { class: "gauge" }, value > 0 && meter(value / most));
  return (row) => element("td", { class: columnClass(column) }, column.cell(row), column.hasGauge && gauge(column.key(row)));
}

/** A table whose rows never change, or `emptyText` if it has none. */
function showTable(id, rows, columns, sortedBy, emptyText = "") {
  if (rows.length) new Table(id, columns, sortedBy).show(rows);
  else byId(id).replaceWith(element("p", { class: "note" }, emptyText));
}

const jobColumn = (title, job) => ({ title, isText: true, key: (row) => names[job(row)], cell: (row) => jobLink(job(row)) });
const countColumn = (title, key, options) => ({ title, key, cell: (row) => formatNumber(key(row)), ...options });

function timeColumn(title, key, { isExact = () => true, ...options } = {}) {
  const text = (row) => (isExact(row) ? "" : "≈ ") + formatTime(key(row));
  return { title, key, cell: (row) => element("span", { class: key(row) ? "" : "zero" }, text(row)), ...options };
}

const SIMULATED = { isExact: () => false };
const costColumn = (job) => timeColumn("Takes", (row) => costs[job(row)], { isExact: (row) => !estimated.has(job(row)) });

/** A path, or a label such as GN's, that loses its folder first where it does not fit. */
function pathLabel(path) {
  const cut = Math.max(lastPart(path, path.length), path.lastIndexOf(":") + 1);
  return element("span", { class: "path", title: path }, pathParts(path.slice(0, cut), path.slice(cut)));
}
