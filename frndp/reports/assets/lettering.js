"use strict";

/** The room that is left on a map for lettering. A box is [left, top, right, bottom] in pixels. */
class Room {
  static CELL = 4; // pixels
  static FREE = 0;
  static LINE = 1; // A line of the plan runs here, which lettering had better not hide.
  static TAKEN = 2;

  constructor(width, height) {
    this.width = width;
    this.height = height;
    this.columns = Math.ceil(width / Room.CELL) + 1;
    this.cells = new Uint8Array(this.columns * (Math.ceil(height / Room.CELL) + 1));
  }

  static around([x, y], half) {
    return [x - half, y - half, x + half, y + half];
  }

  cellsOf([left, top, right, bottom]) {
    const cell = (pixels, most) => Math.floor(clamp(pixels, 0, most) / Room.CELL);
    const cells = [];
    for (let row = cell(top, this.height); row <= cell(bottom, this.height); row++) {
      for (let column = cell(left, this.width); column <= cell(right, this.width); column++) cells.push(row * this.columns + column);
    }
    return cells;
  }

  mark(box, use = Room.TAKEN) {
    for (const cell of this.cellsOf(box)) this.cells[cell] = Math.max(this.cells[cell], use);
  }

  holds([left, top, right, bottom]) {
    return left >= 2 && top >= 2 && right <= this.width - 2 && bottom <= this.height - 2;
  }

  /** Count the cells of lines that a box would hide. That is infinite if it has no room at all. */
  cost(box) {
    if (!this.holds(box)) return Infinity;
    const uses = this.cellsOf(box).map((cell) => this.cells[cell]);
    return uses.includes(Room.TAKEN) ? Infinity : uses.filter((use) => use === Room.LINE).length;
  }

  /** Take all of some boxes if none would hide more than `most` cells of lines, and tell whether so. */
  claim(boxes, most = Number.MAX_VALUE) {
    const isFree = boxes.every((box) => this.cost(box) <= most);
    if (isFree) boxes.forEach((box) => this.mark(box));
    return isFree;
  }
}

/** Names, arrows, corridor numbers and the scale, written over the map for its current view. */
class Lettering {
  static MOST_NUMBERS = 45;
  static MOST_ARROWED = 400;
  static MOST_AVOIDED_SITES = 300;
  static LINE_HEIGHT = 13; // pixels
  static LINE_LENGTH = 20; // characters of a site's name, which gets two lines at most
  static PIXELS_PER_SITE = 11000; // of the map's area, for each label
  static PIXELS_PER_PLACE = 45000;
  static PIXELS_PER_STREET = 30000;

  constructor(map) {
    this.map = map;
    this.view = map.view;
    this.svg = byId("lettering");
    this.ruler = element("canvas").getContext("2d");
    this.labels = [];
    byId("credit").textContent = net.credit;
    byId("credit").hidden = !net.credit;
  }

  add(tag, attributes, text, parent = this.svg) {
    const made = parent.appendChild(document.createElementNS(this.svg.namespaceURI, tag));
    Object.entries(attributes).forEach(([name, value]) => made.setAttribute(name, value));
    made.textContent = text ?? "";
    return made;
  }

  /** Return a function that gives the width of a text in one of the style sheet's classes. */
  measurer(className) {
    const sample = this.add("text", { class: className });
    const { fontStyle, fontWeight, fontSize, fontFamily } = getComputedStyle(sample);
    sample.remove();
    return (text) => {
      this.ruler.font = `${fontStyle} ${fontWeight} ${fontSize} ${fontFamily}`;
      return this.ruler.measureText(text).width;
    };
  }

  /** What matters most is written first, and the rest where there is room. Places are {name, left, top}. */
  draw(places) {
    const { view } = this;
    this.svg.replaceChildren();
    this.svg.setAttribute("viewBox", `0 0 ${view.width} ${view.height}`);
    this.room = new Room(view.width, view.height);
    this.area = view.width * view.height;
    this.scale();
    const routes = this.map.routes.map((route) => ({ ...route, path: this.path(route.steps) })).filter(({ path }) => path.length);
    this.avoid(routes);
    if (routes.length <= Lettering.MOST_ARROWED) routes.filter((route) => route.arrow).forEach((route) => this.arrows(route));
    this.markerNumbers();
    this.sites();
    const numbered = routes.filter((route) => route.number && route.path.length > 24);
    if (numbered.length <= Lettering.MOST_NUMBERS) numbered.forEach((route) => this.number(route));
    this.places(places);
    this.streets(new Set(routes.flatMap((route) => (route.arrow === "one-way" ? [] : route.steps.map(([road]) => road)))));
  }

  /** Keep clear of whatever lies over the map, of its markers and, if possible, of its routes. */
  avoid(routes) {
    for (const cover of document.querySelectorAll("#frame .cover:not([hidden])")) {
      const { offsetLeft, offsetTop, offsetWidth, offsetHeight } = cover;
      this.room.mark([offsetLeft, offsetTop, offsetLeft + offsetWidth, offsetTop + offsetHeight]);
    }
    for (const layer of this.map.layers.filter((one) => one.points && !one.sizes)) {
      const boxes = layer.points.map((point) => Room.around(this.view.pixel(...point), 0.4 * layer.drawnSize));
      const seen = boxes.filter((box) => this.room.holds(box));
      if (seen.length <= Lettering.MOST_AVOIDED_SITES) seen.forEach((box) => this.room.mark(box));
    }
    for (const { path } of routes.filter((route) => route.arrow !== "one-way")) {
      const step = Math.max(Room.CELL / path.length, 1e-3);
      for (let share = 0; share <= 1; share += step) {
        const { x, y } = this.at(path, share);
        this.room.mark(Room.around([x, y], 2), Room.LINE);
      }
    }
  }

  /** Return the segments in view of some roads in a row, in pixels, and their length. */
  path(steps) {
    const { view } = this;
    const box = view.box();
    const segments = [];
    let length = 0;
    for (const [road, isForward] of steps.filter(([one]) => net.touches(one, box))) {
      const [xs, ys] = net.shape(road, isForward);
      const points = xs.map((x, k) => view.pixel(x, ys[k]));
      for (let k = 1; k < points.length; k++) {
        const a = points[k - 1];
        const b = points[k];
        const size = Math.hypot(b[0] - a[0], b[1] - a[1]);
        const misses = (axis, most) => Math.max(a[axis], b[axis]) < 0 || Math.min(a[axis], b[axis]) > most;
        if (!size || misses(0, view.width) || misses(1, view.height)) continue;
        segments.push({ a, b, size, before: length });
        length += size;
      }
    }
    return { segments, length };
  }

  /** Return the point at a share of a path, and the direction there. */
  at({ segments, length }, share) {
    const { a, b, size, before } = segments.findLast((one) => one.before <= share * length);
    const part = (share * length - before) / size;
    const way = [(b[0] - a[0]) / size, (b[1] - a[1]) / size];
    return { x: a[0] + part * (b[0] - a[0]), y: a[1] + part * (b[1] - a[1]), way, angle: Math.atan2(way[1], way[0]) * 180 / Math.PI };
  }

  /** Write the `numbers` that a layer of markers may have above them. */
  markerNumbers() {
    for (const { points, numbers } of this.map.layers.filter((layer) => layer.numbers)) {
      points.forEach((point, k) => {
        const [x, y] = this.view.pixel(...point);
        this.room.mark(Room.around([x, y - 17], 7));
        this.add("text", { x, y: y - 17 }, numbers[k]);
      });
    }
  }

  /** Label the targets and hospitals in view, in their order, for as long as the map stays clear. */
  sites() {
    const widthOf = this.measurer("site");
    const named = new Set();
    this.labels = [];
    const layers = this.map.layers.filter((layer) => layer.isLabelled);
    for (const layer of layers) {
      for (const node of layer.nodes) {
        const centre = this.view.pixel(...net.point(node));
        if (this.labels.length >= this.area / Lettering.PIXELS_PER_SITE) return;
        if (named.has(node) || !this.room.holds(Room.around(centre, 0))) continue;
        named.add(node);
        const lines = Lettering.wrapped(net.nodeNames[node] ?? net.ids[node]);
        const box = this.beside(centre, layer.drawnSize / 2 + 4, Math.max(...lines.map(widthOf)), lines.length * Lettering.LINE_HEIGHT);
        if (!box) continue;
        this.room.mark([box[0] - 3, box[1] - 1, box[2] + 3, box[3] + 1]);
        this.labels.push({ box, layer: layers.findLast((one) => one.nodes.includes(node)), node });
        this.label(lines, box, centre);
      }
    }
  }

  /** Return the box at a gap from a point that hides least, if any has room. */
  beside([x, y], gap, width, height) {
    const sides = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [-1, -1], [1, 1], [-1, 1]];
    const boxes = sides.map(([right, down]) => {
      const reach = right && down ? 0.8 * gap : gap;
      const left = x + right * reach + (right - 1) * width / 2;
      const top = y + down * reach + (down - 1) * height / 2;
      return [left, top, left + width, top + height];
    });
    const costs = boxes.map((box) => this.room.cost(box));
    const least = Math.min(...costs);
    return least < Infinity ? boxes[costs.indexOf(least)] : null;
  }

  /** The lines are flush with the side that faces their marker. */
  label(lines, [left, top, right], centre) {
    const [anchor, x] = left > centre[0] ? ["start", left] : right < centre[0] ? ["end", right] : ["middle", centre[0]];
    const text = this.add("text", { class: "site", "text-anchor": anchor });
    lines.forEach((line, k) => this.add("tspan", { x, y: top + (k + 0.5) * Lettering.LINE_HEIGHT }, line, text));
  }

  /** Break a name into one or two short lines, and cut off the rest. */
  static wrapped(name) {
    const most = Lettering.LINE_LENGTH;
    const letters = [...name];
    if (letters.length <= most) return [name];
    const shortened = (some) => (some.length > most + 4 ? `${some.slice(0, most).join("").trim()}…` : some.join(""));
    const breaks = [...letters.keys()].filter((k) => k && k <= most + 4 && letters[k] === " ");
    if (!breaks.length) return [shortened(letters)];
    const middle = Math.min(letters.length / 2, most);
    const at = breaks.sort((a, b) => Math.abs(a - middle) - Math.abs(b - middle))[0];
    return [letters.slice(0, at).join(""), shortened(letters.slice(at + 1))];
  }

  siteAt(x, y) {
    return this.labels.find(({ box }) => box[0] <= x && x <= box[2] && box[1] <= y && y <= box[3]) ?? null;
  }

  /** A number goes beside its line, so that it does not hide a short corridor. */
  number({ path, number }) {
    const points = [0.5, 0.3, 0.7].flatMap((share) => [15, -15, 20, -20].map((gap) => {
      const { x, y, way } = this.at(path, share);
      return [x + gap * way[1], y - gap * way[0]];
    }));
    const [x, y] = points.find((point) => this.room.claim([Room.around(point, 7)], 1)) ?? [];
    if (x === undefined) return;
    this.add("circle", { cx: x, cy: y, r: 8, class: "badge" });
    this.add("text", { x, y, class: "badge" }, number);
  }

  arrows({ path, arrow, shift = 0 }) {
    const number = path.length < 36 ? 0 : Math.min(20, Math.ceil(path.length / 130));
    for (let k = 0; k < number; k++) {
      const { x, y, angle } = this.at(path, (k + 0.6) / number);
      if (this.room.cost(Room.around([x, y], 3)) === Infinity) continue;
      const transform = `translate(${x},${y}) rotate(${angle}) translate(0,${shift}) scale(${arrow === "one-way" ? 0.8 : 1.25})`;
      this.add("path", { d: "M5,0 L-4,4 L-2,0 L-4,-4 Z", transform, class: arrow });
    }
  }

  places(places) {
    const widthOf = this.measurer("place");
    let wanted = this.area / Lettering.PIXELS_PER_PLACE;
    for (const { name, left: x, top: y } of places) {
      if (wanted <= 0) return;
      const half = widthOf(name) / 2 + 6;
      if (!this.room.claim([[x - half, y - 10, x + half, y + 10]], 0)) continue;
      this.add("text", { x, y, class: "place" }, name);
      wanted--;
    }
  }

  /** The plan's own streets come first, then the longest in view; each along a road that has room. */
  streets(own) {
    const box = this.view.box();
    const widthOf = this.measurer("street");
    const size = (road) => Math.hypot(net.boxes[4 * road + 2] - net.boxes[4 * road], net.boxes[4 * road + 3] - net.boxes[4 * road + 1]);
    const byWorth = (a, b) => b.isOwn - a.isOwn || b.pixels - a.pixels;
    const pieces = net.roads
      .filter((road) => net.touches(road, box) && net.name(road))
      .map((road) => ({ road, isOwn: own.has(road), pixels: size(road) / this.view.perPixel }));
    const streets = [...grouped(pieces, ({ road }) => [net.name(road)])].map(([name, its]) =>
      ({ name, pieces: its, isOwn: its.some((one) => one.isOwn), pixels: its.reduce((sum, one) => sum + one.pixels, 0) }));
    let left = this.area / Lettering.PIXELS_PER_STREET;
    for (const street of streets.sort(byWorth)) {
      const best = street.pieces.filter((one) => one.pixels >= 12).sort(byWorth).slice(0, 6);
      if (left <= 0 || !best.length) continue;
      const half = widthOf(street.name) / 2;
      if (street.pixels > 1.8 * half && best.some(({ road }) => this.street(street.name, this.path([[road, true]]), half))) left--;
    }
  }

  street(text, path, half) {
    if (path.length < 12) return false;
    const [first, middle, last] = [0.2, 0.5, 0.8].map((share) => this.at(path, share));
    const size = Math.hypot(last.x - first.x, last.y - first.y) * (last.x < first.x ? -1 : 1);
    if (Math.abs(size) < 0.4 * path.length) return false; // It bends too much.
    const dx = (last.x - first.x) / size;
    const dy = (last.y - first.y) / size;
    const steps = Math.ceil(half / 6);
    return [12, -12].some((gap) => {
      const x = middle.x + gap * dy;
      const y = middle.y - gap * dx;
      const along = Array.from({ length: 2 * steps + 1 }, (_, k) => half * (k / steps - 1));
      if (!this.room.claim(along.map((offset) => Room.around([x + dx * offset, y + dy * offset], 5)), 3)) return false;
      this.add("text", { transform: `translate(${x},${y}) rotate(${Math.atan2(dy, dx) * 180 / Math.PI})`, class: "street" }, text);
      return true;
    });
  }

  scale() {
    const bar = byId("scale");
    const perPixel = net.metres * this.view.perPixel;
    bar.hidden = !(perPixel > 0);
    if (bar.hidden) return;
    const most = Math.min(120, this.view.width / 3.5) * perPixel;
    const power = 10 ** Math.floor(Math.log10(most));
    const metres = [5, 2, 1].map((step) => step * power).find((one) => one <= most);
    bar.textContent = metres >= 1000 ? `${metres / 1000} km` : `${+metres.toPrecision(1)} m`;
    bar.style.width = `${metres / perPixel}px`;
  }
}
