"use strict";

/** The parts of a page that fold away. Each is built when it opens, and all open for printing. */
class Folds {
  constructor() {
    this.builders = new Map();
    this.built = new Set();
    this.closedOnScreen = [];
    this.isOnPaper = false;
    window.addEventListener("beforeprint", () => this.layOutFor(true));
    window.addEventListener("afterprint", () => this.layOutFor(false));
  }

  /** Say how to fill the element of an id, if the page has it. `build` is given that element. */
  add(id, build) {
    const host = byId(id);
    if (!host) return;
    this.builders.set(host, build);
    host.closest("details").addEventListener("toggle", () => this.buildOpen());
  }

  /** Hide or show the whole fold around an element. */
  offer(id, isOffered) {
    if (byId(id)) byId(id).closest("details").hidden = !isOffered;
  }

  /** Build the open folds afresh, and the others once they open. */
  refresh() {
    this.built.clear();
    this.buildOpen();
  }

  buildOpen() {
    for (const [host, build] of this.builders) {
      const fold = host.closest("details");
      if (!fold.open || fold.hidden || this.built.has(host)) continue;
      this.built.add(host);
      build(host);
    }
  }

  /** A browser prints without waiting for scripts, so the page takes the paper's width beforehand. */
  layOutFor(isOnPaper) {
    if (isOnPaper === this.isOnPaper) return;
    this.isOnPaper = isOnPaper;
    document.documentElement.classList.toggle("paper", isOnPaper);
    if (isOnPaper) this.closedOnScreen = [...document.querySelectorAll("details:not([open])")];
    for (const fold of this.closedOnScreen) fold.open = isOnPaper;
    this.buildOpen();
    window.dispatchEvent(new Event("relayout"));
  }
}

const folds = new Folds();
window.addEventListener("resize", () => window.dispatchEvent(new Event("relayout")));

// A phone has no room for the warnings above its map, so it shows how many there are.
if (getComputedStyle(document.querySelector(".opening")).display === "grid") {
  for (const warnings of document.querySelectorAll("details.warnings")) warnings.open = true;
}
