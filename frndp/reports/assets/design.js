"use strict";

/** A design that starts as a plan's lanes, and whose roads the user switches on and off. */
class Design {
  static LEAST_ALIGNMENT = 0.5; // the cosine of the sharpest turn that a street takes at a junction

  constructor(plan) {
    this.plan = plan;
    this.rules = plan.editing;
    this.lanes = { ...plan.lanes }; // the reserved sides of each reserved road
    this.history = []; // for each step, the sides that its roads had before
    this.corridorOf = grouped(plan.corridors, ({ steps }) => steps.map(([road]) => road));
  }

  /** Say why a road cannot be switched, or return undefined if it can. */
  lock(road) {
    return this.rules.reasons[this.rules.locks[road] - 1];
  }

  /** List the roads whose lanes are not as in the plan. */
  get changed() {
    return roadsOf({ ...this.plan.lanes, ...this.lanes }).filter((road) => this.lanes[road] !== this.plan.lanes[road]);
  }

  /** Give some roads new sides, each as [road, sides], in one step that can be undone. */
  set(changes) {
    this.history.push(changes.map(([road]) => [road, this.lanes[road]]));
    this.apply(changes);
  }

  apply(changes) {
    for (const [road, sides] of changes) {
      if (sides) this.lanes[road] = sides;
      else delete this.lanes[road];
    }
  }

  undo() {
    this.apply(this.history.pop());
  }

  reset() {
    this.set(this.changed.map((road) => [road, this.plan.lanes[road]]));
  }

  /** Return the side of a step's own direction, or of the opposite one. A one-way road has only one. */
  static side([road, isForward], isOpposite = false) {
    return Boolean(isForward) !== isOpposite || +net.sides[road] === FORWARD ? FORWARD : REVERSE;
  }

  /** Switch some steps on. A lane on one side goes where the plan has it, or where fewer evacuees drive. */
  switchOn(steps, traffic) {
    const along = ([road, isForward]) => (Boolean(isForward) === !+traffic.reversed[road] ? 1 : -1) * (traffic.flow[road] ?? 0);
    const isBusierAlong = steps.reduce((sum, step) => sum + along(step), 0) > 0;
    const sidesOf = (step) => (this.plan.isOneSided ? Design.side(step, isBusierAlong) : +net.sides[step[0]]);
    this.set(steps.map((step) => [step[0], this.plan.lanes[step[0]] ?? sidesOf(step)]));
  }

  switchOff(steps) {
    this.set(steps.map(([road]) => [road, 0]));
  }

  /** Move the lanes of some steps across their roads. If they are off, that is from where the plan has them. */
  moveAcross(steps) {
    const across = (road) => (+net.sides[road] ^ (this.lanes[road] ?? this.plan.lanes[road] ?? FORWARD)) || FORWARD;
    this.set(steps.map(([road]) => [road, across(road)]));
  }

  /**
   * Return the steps that are switched together with a road: those of its corridor in the plan, or else
   * of its street, for as far as they are free and in the same state.
   */
  stretch(road) {
    const isAlike = (other) => !this.lock(other) && !this.lanes[other] === !this.lanes[road];
    const [corridor] = this.corridorOf.get(road) ?? [];
    if (corridor) return corridor.steps.filter(([other]) => isAlike(other));
    const taken = new Set([road]);
    const follow = (start) => {
      const steps = [];
      const fits = (other) => !taken.has(other) && isAlike(other) && !this.corridorOf.has(other);
      for (let step = Design.onward(start, fits); step; step = Design.onward(step, fits)) {
        taken.add(step[0]);
        steps.push(step);
      }
      return steps;
    };
    const ahead = follow([road, true]);
    const behind = follow([road, false]).map(([other, isForward]) => [other, !isForward]);
    return [...behind.reverse(), [road, true], ...ahead];
  }

  /** Return the step that carries a street on most nearly straight, among the roads that fit. */
  static onward([road, isForward], fits) {
    const node = isForward ? net.to[road] : net.from[road];
    const isJunction = net.roadsAt(node).length > 2;
    if (isJunction && !net.isMap && !net.name(road)) return undefined; // Nothing says where its street goes.
    const leaving = (one) => {
      const [xs, ys] = net.shape(one, net.from[one] === node);
      return Math.atan2(ys[1] - ys[0], xs[1] - xs[0]);
    };
    const names = net.street(road).split("; "); // A map's merged road has the names of all its pieces.
    const alignment = (other) => -Math.cos(leaving(other) - leaving(road));
    const [best] = net.roadsAt(node)
      .filter((other) => fits(other) && net.street(other).split("; ").some((name) => names.includes(name)))
      .filter((other) => alignment(other) > (isJunction ? Design.LEAST_ALIGNMENT : -Design.LEAST_ALIGNMENT))
      .sort((a, b) => alignment(b) - alignment(a));
    return best === undefined ? undefined : [best, net.from[best] === node];
  }

  /** Tell whether the lane of any of some roads is the only one of its direction. */
  closesADirection(roads) {
    return roads.some((road) => this.lanes[road] & this.rules.singleLanes[road]);
  }

  /** Name the plan's budgets that the design is over. */
  get brokenBudgets() {
    const roads = roadsOf(this.lanes);
    const { mostRoads, mostLength } = this.rules;
    const isTooLong = mostLength !== null && net.lengthOf(roads) > 1.001 * mostLength; // The page's lengths are rounded.
    return [mostRoads !== null && roads.length > mostRoads && count(mostRoads, "road"), isTooLong && net.lengthText(mostLength)].filter(Boolean);
  }

  /**
   * Return the design as a table that frndp reads. A row runs in the direction that gives up the lane,
   * and has a link's id only where its ends do not tell it from a parallel road.
   */
  csv() {
    const rows = roadsOf(this.lanes).map((road) => {
      const isReversed = this.lanes[road] === REVERSE;
      const ends = [net.from[road], net.to[road]].map((node) => net.ids[node]);
      const link = net.parallelLinks[road]?.[+isReversed] ?? "";
      return [...(isReversed ? ends.reverse() : ends), link, net.name(road), "forward"];
    });
    const columns = this.plan.isOneSided ? 5 : 4;
    const lines = [["from", "to", "link", "name", "lane_side"], ...rows].map((row) => row.slice(0, columns).map(Design.cell).join(","));
    return `\uFEFF${lines.join("\r\n")}\r\n`; // The first character tells a spreadsheet that this is UTF-8.
  }

  /** Text that a spreadsheet would run as a formula gets an apostrophe, which frndp takes off again. */
  static cell(text) {
    const isFormula = /^ *'*[=+\-@\t\r]/.test(text) && !/^-\d+$/.test(text);
    const guarded = isFormula ? `'${text}` : text;
    return /[",;\t\r\n]/.test(guarded) ? `"${guarded.replaceAll('"', '""')}"` : guarded;
  }
}
