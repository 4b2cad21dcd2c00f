"use strict";

/** A target's round trip under a plan, beside that with nothing reserved or under another plan. */
class TripView {
  static SHIFT = 4.5; // pixels to the right of the road, so that the ways in and back lie side by side

  /** The other plan may be null, for nothing reserved. */
  constructor(node, plan, other, scenario) {
    const targetIn = (one) => (one.scenarios[scenario] ?? one.scenarios[0]).targets.find((target) => target.node === node);
    const target = targetIn(plan);
    this.node = node;
    this.route = target.route;
    this.own = { name: plan.name, trip: target.after, colour: other ? colours.shown : colours.route, width: 3.4 };
    this.baseline = other
      ? { name: other.name, trip: targetIn(other)?.after, colour: colours.other, width: 9, opacity: 0.5 }
      : { name: "nothing reserved", trip: target.before, colour: colours.before, width: 9, opacity: 0.5 };
    this.hasTrips = Boolean(this.own.trip || this.baseline.trip);
  }

  /** Return the steps of a trip's way in and way back. */
  ways(trip) {
    return trip ? [net.steps(trip.entry, trip.wayIn), net.steps(this.node, trip.wayBack)] : [[], []];
  }

  get roads() {
    const trips = [this.own.trip, this.baseline.trip].filter(Boolean);
    return [...trips.flatMap((trip) => [...trip.wayIn, ...trip.wayBack]), ...(this.route?.roads ?? [])];
  }

  /** The baseline is a wide band beneath the plan's lines, so both show where they take the same roads. */
  layers() {
    const layer = (name, ways, { colour, width, opacity }, style) => ({
      ...roadLayer(name, ways.flat().map(([road]) => road), colour, 0, { least: width, opacity, shift: TripView.SHIFT, rank: -3, ...style }),
      lines: ways.filter((steps) => steps.length).map((steps) => net.line(steps)),
    });
    const { own, baseline } = this;
    const [wayIn, wayBack] = this.ways(own.trip);
    return [
      layer(`Round trip, ${baseline.name}`, this.ways(baseline.trip), baseline),
      layer(`Way in, ${own.name}`, [wayIn], own),
      layer(`Way back, ${own.name}`, [wayBack], own, { dash: DASHED }),
    ];
  }

  /** Where responders keep to lanes, a band shows the route that the plan gives them. */
  routeLayer() {
    const lines = net.joined(this.route?.roads ?? []);
    const style = { lines, least: this.hasTrips ? 26 : 12, opacity: this.hasTrips ? 0.16 : 0.5, rank: -3 };
    return roadLayer("Planned route", this.route?.roads ?? [], this.own.colour, 0, style);
  }

  routes() {
    const ways = [this.own, this.baseline].flatMap(({ trip }) => this.ways(trip));
    const distinct = new Map(ways.map((steps) => [String(steps), steps]));
    return [...distinct.values()].map((steps) => ({ steps, arrow: "lane", shift: TripView.SHIFT }));
  }

  /** Return the elements of the card that gives the figures. */
  card() {
    const { trip } = this.own;
    const { route } = this;
    const notes = [];
    if (trip) notes.push(`In from ${net.nodeName(trip.entry)}, and back to ${net.nodeName(trip.end)}.`);
    if (route && trip) notes.push(`The planned route takes ${net.time(route.time, 2)} on empty roads.`);
    else if (route) notes.push(`It is reached from ${net.nodeName(route.entry)} in ${net.time(route.time, 2)} on empty roads.`);
    else if (!trip) notes.push("Responders have no legal way there and back.");
    const name = net.nodeName(this.node);
    const title = element("h3", net.nodeNames[this.node] ? name : `Target ${name}`);
    return [title, ...(this.hasTrips ? [this.table()] : []), element("p", notes.join(" "))];
  }

  table() {
    const table = element("table");
    const titles = ["Round trip", "In", "Back"].map((title) => element("th", title, "number"));
    table.createTHead().insertRow().append(element("th"), ...titles);
    const body = table.createTBody();
    for (const { name, trip, colour, width, opacity } of [this.own, this.baseline]) {
      const heading = element("th", ` ${capitalised(name)}`);
      heading.prepend(Painter.swatch({ colour, opacity, width: 0, least: Math.min(width, 7) }));
      const [whole, ...ways] = trip?.times ?? [];
      const texts = [trip ? net.time(whole, 2) : "none", amount(ways[0], 2), amount(ways[1], 2)];
      body.insertRow().append(heading, ...texts.map((text) => element("td", text, "number")));
    }
    return table;
  }
}
