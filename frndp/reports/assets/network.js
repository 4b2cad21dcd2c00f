"use strict";

// The sides of a road are bits: that of its own direction, from `from` to `to`, and the other one.
const FORWARD = 1;
const REVERSE = 2;

/** The roads and nodes of a page: their shapes, their names and how they meet. */
class Network {
  static FARTHEST_STREET = 6; // roads to follow from a nameless junction, in search of a name

  /** The fields are those that `network_data` lists. */
  constructor(fields) {
    Object.assign(this, fields);
    this.roads = this.from.map((_, road) => road);
    this.boxes = new Float32Array(4 * this.roads.length); // west, south, east and north of each
    const sizes = new Float32Array(this.roads.length);
    for (const road of this.roads) {
      const box = Network.boxOf([this.shape(road)]);
      this.boxes.set(box, 4 * road);
      sizes[road] = Math.hypot(box[2] - box[0], box[3] - box[1]);
    }
    this.usualSize = sizes.sort()[sizes.length >> 1] || this.grid / 100;
  }

  /** Return the west, south, east and north of some lines, each of which is [xs, ys]. */
  static boxOf(lines) {
    const box = [Infinity, Infinity, -Infinity, -Infinity];
    for (const [xs, ys] of lines) {
      for (let k = 0; k < xs.length; k++) {
        box[0] = Math.min(box[0], xs[k]);
        box[1] = Math.min(box[1], ys[k]);
        box[2] = Math.max(box[2], xs[k]);
        box[3] = Math.max(box[3], ys[k]);
      }
    }
    return box;
  }

  point(node) {
    return [this.x[node], this.y[node]];
  }

  /** Return a road's line as [xs, ys], in its own direction or against it. */
  shape(road, isForward = true) {
    const start = this.from[road];
    const end = this.to[road];
    const line = this.shapes[road] ?? [[this.x[start], this.x[end]], [this.y[start], this.y[end]]];
    return isForward ? line : line.map((axis) => [...axis].reverse());
  }

  middle(road) {
    return this.shape(road).map((axis) => (axis[(axis.length - 1) >> 1] + axis[axis.length >> 1]) / 2);
  }

  touches(road, [west, south, east, north]) {
    const { boxes } = this;
    const at = 4 * road;
    return boxes[at] <= east && boxes[at + 1] <= north && boxes[at + 2] >= west && boxes[at + 3] >= south;
  }

  /** Return the distance from a point to a road's line. */
  distance(road, [x, y]) {
    const [xs, ys] = this.shape(road);
    let least = Infinity;
    for (let k = 1; k < xs.length; k++) {
      const dx = xs[k] - xs[k - 1];
      const dy = ys[k] - ys[k - 1];
      const share = clamp(((x - xs[k - 1]) * dx + (y - ys[k - 1]) * dy) / (dx * dx + dy * dy || 1), 0, 1);
      least = Math.min(least, Math.hypot(xs[k - 1] + share * dx - x, ys[k - 1] + share * dy - y));
    }
    return least;
  }

  byNode(roads) {
    return grouped(roads, (road) => [this.from[road], this.to[road]]);
  }

  roadsAt(node) {
    this.meeting ??= this.byNode(this.roads);
    return this.meeting.get(node) ?? [];
  }

  otherEnd(road, node) {
    return this.from[road] === node ? this.to[road] : this.from[road];
  }

  /** Drive some roads in order from a node, and return the steps, each as [road, isForward]. */
  steps(start, roads) {
    let node = start;
    return roads.map((road) => {
      const isForward = this.from[road] === node;
      node = this.otherEnd(road, node);
      return [road, isForward];
    });
  }

  /** Return the one line of some steps. */
  line(steps) {
    const shapes = steps.map(([road, isForward]) => this.shape(road, isForward));
    return [0, 1].map((axis) => shapes.flatMap((shape) => shape[axis]));
  }

  /** Join roads that meet into long lines, so that dashes run on from one short road to the next. */
  joined(roads) {
    const left = new Set(roads);
    const at = this.byNode(roads);
    const onward = (node) => at.get(node).find((road) => left.has(road));
    const looseEnds = [...at.keys()].filter((node) => at.get(node).length % 2);
    const lines = [];
    for (const start of [...looseEnds, ...at.keys()]) {
      while (onward(start) !== undefined) {
        const chain = [];
        let node = start;
        for (let road = onward(node); road !== undefined; road = onward(node)) {
          left.delete(road);
          chain.push(road);
          node = this.otherEnd(road, node);
        }
        lines.push(this.line(this.steps(start, chain)));
      }
    }
    return lines;
  }

  /** Return the name of a road's street, or "" if it has none. */
  name(road) {
    return this.streetOf[road] < this.namedStreets ? this.street(road) : "";
  }

  /** Return that name or, failing it, what kind of road this is. */
  street(road) {
    return this.streets[this.streetOf[road]];
  }

  /** A street map's ids mean nothing to a reader, so its nodes go by the streets at or near them. */
  nodeName(node, ownStreet) {
    const name = this.nodeNames[node];
    if (!this.isMap) return name ? `${name} (${this.ids[node]})` : this.ids[node];
    if (name) return name;
    const reached = new Set([node]);
    for (let step = 0; step < Network.FARTHEST_STREET; step++) {
      const roads = [...reached].flatMap((one) => this.roadsAt(one));
      const names = [...new Set(roads.map((road) => this.name(road)))].filter((one) => one && one !== ownStreet);
      if (names.length) return step ? `near ${names[0]}` : names.slice(0, 2).join(" / ");
      for (const road of roads) reached.add(this.from[road]).add(this.to[road]);
    }
    return this.roadsAt(node).length === 1 ? "its end" : "a junction";
  }

  /** Return the lines of a tip that say which road this is. */
  aboutRoad(road, isForward = true, joint = "–") {
    const ends = [this.from[road], this.to[road]].map((node) => this.nodeName(node, this.name(road)));
    if (!isForward) ends.reverse();
    return [this.isMap ? this.street(road) : this.name(road), [...new Set(ends)].join(` ${joint} `)];
  }

  time(value, digits) {
    return `${amount(value, digits)} ${this.unit}`.trim();
  }

  inUnit(title) {
    return this.unit ? `${title} (${this.unit})` : title;
  }

  /** Return the length of some roads, or null if the network has no lengths. */
  lengthOf(roads) {
    return this.length && roads.reduce((sum, road) => sum + this.length[road], 0);
  }

  lengthText(length) {
    if (this.lengthUnit === "m") return length >= 1000 ? `${amount(length / 1000, 2)} km` : `${amount(length, 2)} m`;
    return `${amount(length)} ${this.lengthUnit || "units of length"}`;
  }
}

const net = new Network(data.network);
