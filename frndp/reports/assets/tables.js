"use strict";

/** An element whose text, if any, is never parsed as HTML. */
function element(tag, text, className) {
  const made = document.createElement(tag);
  if (text !== undefined) made.textContent = text;
  if (className) made.className = className;
  return made;
}

function amount(value) {
  if (value === null || value === undefined) return "–";
  const digits = Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  return value.toLocaleString("en", digits);
}

/** A sortable table that shows its first rows, and all of them on request or on paper. */
class SortableTable {
  static SHORT = 12;
  static collator = new Intl.Collator("en", { numeric: true });

  /** Each row is {cells, choose}, where choose, if there is one, runs when the row is clicked. */
  constructor(id, header, rows) {
    this.host = document.getElementById(id);
    const used = header.map((_, k) => rows.some((row) => row.cells[k] !== null && row.cells[k] !== ""));
    this.header = header.filter((_, k) => used[k]);
    this.rows = rows.map((row) => ({ ...row, cells: row.cells.filter((_, k) => used[k]) }));
    this.numeric = this.header.map((_, k) => this.rows.some((row) => typeof row.cells[k] === "number"));
    this.sorted = { column: -1, sign: 1 };
    this.expanded = false;
    this.draw();
  }

  sort(column) {
    const sign = this.sorted.column === column ? -this.sorted.sign : 1;
    const order = this.numeric[column] ? (a, b) => (a ?? -1) - (b ?? -1) : SortableTable.collator.compare;
    this.rows.sort((a, b) => sign * order(a.cells[column], b.cells[column]));
    this.sorted = { column, sign };
    this.draw();
    this.host.querySelectorAll("th button")[column].focus();
  }

  draw(whole = this.expanded) {
    if (!this.rows.length) return this.host.replaceChildren(element("p", "None."));
    const table = element("table");
    const top = table.createTHead().insertRow();
    this.header.forEach((title, k) => {
      const cell = top.appendChild(element("th", undefined, this.numeric[k] && "number"));
      cell.appendChild(element("button", title)).onclick = () => this.sort(k);
      if (k === this.sorted.column) cell.ariaSort = this.sorted.sign > 0 ? "ascending" : "descending";
    });
    const body = table.createTBody();
    for (const { cells, choose } of whole ? this.rows : this.rows.slice(0, SortableTable.SHORT)) {
      const row = body.insertRow();
      cells.forEach((value, k) =>
        row.append(this.numeric[k] ? element("td", amount(value), "number") : element("td", value ?? "")));
      if (!choose) continue;
      row.tabIndex = 0;
      row.onclick = choose;
      row.onkeydown = (event) => event.key === "Enter" && choose();
    }
    const scroll = element("div", undefined, "scroll");
    scroll.append(table);
    this.host.replaceChildren(scroll);
    if (this.rows.length <= SortableTable.SHORT) return;
    const more = element("button", whole ? "Show fewer" : `Show all ${amount(this.rows.length)}`, "more");
    this.host.appendChild(more).onclick = () => {
      this.expanded = !this.expanded;
      this.draw();
    };
  }
}
