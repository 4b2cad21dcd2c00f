"use strict";

/** A sortable table that shows its first rows, and all of them on request or on paper. */
class SortableTable {
  static SHORT = 15;
  static collator = new Intl.Collator("en", { numeric: true });
  static byHost = new Map();

  /**
   * Each row is {cells, choose}, where choose, if there is one, runs when the row is clicked.
   * A column with no values is left out. Of a ranking, paper gets no more rows than the screen.
   */
  constructor(host, header, rows, { isRanking = false } = {}) {
    const isUsed = header.map((_, k) => rows.some((row) => (row.cells[k] ?? "") !== ""));
    this.host = host;
    this.isRanking = isRanking;
    this.header = header.filter((_, k) => isUsed[k]);
    this.rows = rows.map((row) => ({ ...row, cells: row.cells.filter((_, k) => isUsed[k]) }));
    this.isNumeric = this.header.map((_, k) => this.rows.some((row) => typeof row.cells[k] === "number"));
    this.titleColumn = +(this.header[0] === "No."); // It names the row.
    this.sorted = { column: -1, sign: 1 };
    this.isExpanded = false;
    SortableTable.byHost.set(host, this);
    this.draw();
  }

  sort(column) {
    const sign = this.sorted.column === column ? -this.sorted.sign : 1;
    const order = this.isNumeric[column] ? (a, b) => (a ?? -1) - (b ?? -1) : SortableTable.collator.compare;
    this.rows.sort((a, b) => sign * order(a.cells[column], b.cells[column]));
    this.sorted = { column, sign };
    this.draw();
    this.host.querySelectorAll("th button")[column].focus();
  }

  draw() {
    this.drawnWidth = this.host.clientWidth;
    if (!this.rows.length) return this.host.replaceChildren(element("p", "None."));
    const isWhole = this.isExpanded || (folds.isOnPaper && !this.isRanking);
    const table = element("table");
    table.createTHead().insertRow().append(...this.header.map((_, column) => this.heading(column)));
    table.createTBody().append(...this.rows.slice(0, isWhole ? Infinity : SortableTable.SHORT).map((row) => this.row(row)));
    this.host.replaceChildren(table);
    // A table that is too wide becomes a list, in which each value has its column's title.
    table.classList.toggle("stacked", table.offsetWidth > this.host.clientWidth);
    if (this.rows.length <= SortableTable.SHORT) return;
    const more = element("button", isWhole ? "Show fewer" : `Show all ${amount(this.rows.length)}`, "more");
    this.host.appendChild(more).onclick = () => {
      this.isExpanded = !this.isExpanded;
      this.draw();
    };
  }

  heading(column) {
    const cell = element("th", undefined, this.isNumeric[column] && "number");
    cell.appendChild(element("button", this.header[column])).onclick = () => this.sort(column);
    if (column === this.sorted.column) cell.ariaSort = this.sorted.sign > 0 ? "ascending" : "descending";
    return cell;
  }

  row({ cells, choose }) {
    const row = element("tr");
    cells.forEach((value, column) => {
      const text = String(value ?? "");
      const cell = this.isNumeric[column] ? element("td", amount(value), "number") : element("td", text, text.length > 24 && "long");
      cell.classList.toggle("title", column === this.titleColumn);
      cell.dataset.title = this.header[column];
      row.append(cell);
    });
    if (choose) {
      row.tabIndex = 0;
      row.onclick = () => choose();
      row.onkeydown = (event) => event.key === "Enter" && choose();
    }
    return row;
  }

  static fitAll() {
    for (const table of SortableTable.byHost.values()) {
      if (table.host.clientWidth !== table.drawnWidth || folds.isOnPaper) table.draw();
    }
  }
}

window.addEventListener("relayout", SortableTable.fitAll);
