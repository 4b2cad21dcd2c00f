"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const net = data.network;

/** The roads by what a plan may do with them, the sites, and the evacuees. */
class CheckMap extends PlanMap {
  draw(extra = []) {
    const { colours } = data, [reservable, guessed] = [data.reservable, data.guessed].map((roads) => new Set(roads));
    const narrow = this.roads.filter((road) => !reservable.has(road)), major = new Set(net.major);
    const homes = this.sites(Object.keys(data.demand).map(Number), "Evacuees", "circle", "rgba(232,113,10,0.4)", 1);
    const most = Object.values(data.demand).reduce((a, b) => Math.max(a, b), 0), widest = Math.min(30, 4 + 260 / Math.sqrt(homes.x.length));
    Object.assign(homes.marker, { size: Object.values(data.demand).map((n) => 1.5 + widest * Math.sqrt(n / most)), line: { width: 0 } });
    const moves = (axis, along) => data.snaps.flatMap((snap) => [snap[axis], along[snap[2]], null]);
    this.lettering.routes = net.oneWay.map((road) => ({ steps: [[road, true]], arrow: "one-way" }));
    this.show([
      this.lines(narrow.filter((road) => !guessed.has(road) || !major.has(road)), "Minor road", "#b4b9bd", 1),
      this.lines(narrow.filter((road) => guessed.has(road) && major.has(road)), "Guessed too narrow to reserve", colours.narrow, 2.4),
      this.lines(data.reservable.filter((road) => !guessed.has(road)), "Can be reserved", colours.reserved, 2.6),
      this.lines(data.reservable.filter((road) => guessed.has(road)), "Can be reserved, lanes guessed", "#56B4E9", 2.6),
      this.lines(data.cutOff, net.exits.length ? "No way out" : "Cut off", colours.weakest, 2),
      this.dashed(this.lines(data.closed, "Closed", "#000", 1.6), "dot"),
      this.outline(),
      ...(homes.x.length <= 20000 ? [homes] : [this.thinned(homes, 20000)]),
      this.handles,
      { x: moves(0, net.x), y: moves(1, net.y), name: "From a site to its road", mode: "lines", line: { color: "#000", width: 1.2 }, hoverinfo: "skip" },
      { x: data.snaps.map((one) => one[0]), y: data.snaps.map((one) => one[1]), mode: "markers", marker: { size: 5, color: "#000" }, hoverinfo: "skip" },
      this.sites(net.exits, "Exit", "square", colours.exit, 14),
      this.sites(net.entries, "Responder entry", "diamond", colours.reserved, 11),
      this.sites(data.hospitals, "Hospital", "cross", colours.hospital, 17),
      this.sites(data.targets, "Target", "circle", "#fff", 11),
      this.sites([...new Set([...data.lost, ...data.withoutHospital])], "Cut-off site", "x", colours.weakest, 16),
      ...extra,
    ]);
  }

  /** Only the largest markers of a trace: a browser cannot draw one for each corner of a city. */
  thinned(trace, most) {
    const least = [...trace.marker.size].sort((a, b) => b - a)[most], kept = (values) => values.filter((_, k) => trace.marker.size[k] > least);
    return { ...trace, name: "Evacuees, at the busiest nodes", x: kept(trace.x), y: kept(trace.y), customdata: kept(trace.customdata), marker: { ...trace.marker, size: kept(trace.marker.size) } };
  }

  tipText({ meta }, at) {
    if (meta === "Evacuees") return `${this.nodeName(at)}\n${amount(data.demand[at])} vehicles`;
    if (meta !== "road") return `${meta} ${this.nodeName(at)}\nNode ${net.ids[at]}`;
    const lanes = `Lanes ${net.oneWay.includes(at) ? "one way" : "each way"}: ${net.lanes[at]}${data.guessed.includes(at) ? ", a guess" : ""}`;
    return [...this.roadName(at), lanes, `Capacity ${amount(data.capacity[at])}`].join("\n");
  }
}

const map = new CheckMap(data, () => {});
const drawing = data.frame && new Drawing(map, data.frame, () => map.draw(drawing.traces()));
map.draw();

const moved = new Map(data.snaps.map(([, , node, distance]) => [node, distance])), lost = new Set(data.lost);
const withoutHospital = new Set(data.withoutHospital), kinds = { target: data.targets, exit: net.exits, "entry point": net.entries, hospital: data.hospitals };
const noteOn = (node) => (lost.has(node) ? "cut off" : withoutHospital.has(node) ? "no way to a hospital" : "");
new SortableTable("sites", ["Site", "Kind", "Priority", "Node", net.metres ? "Moved (m)" : "Moved", "Note"],
  Object.entries(kinds).flatMap(([kind, nodes]) => nodes.map((node, k) => ({
    cells: [net.nodeNames[node] ?? "", kind, kind === "target" && data.priorities ? data.priorities[k] : null, net.ids[node], moved.get(node) ?? null, noteOn(node)],
    choose: () => map.reveal(map.roadsAt(node)),
  }))));

const streets = new Map(), isMajor = new Set(net.major);
for (const road of data.guessed.filter((one) => isMajor.has(one))) {
  const key = net.names[road] ?? net.ways[road] ?? "";
  (streets.get(key) ?? streets.set(key, []).get(key)).push(road);
}
const lengthOf = (roads) => (net.length ? roads.reduce((sum, road) => sum + net.length[road], 0) : null);
const distinct = (values) => [...new Set(values)].sort().join(", ");
document.getElementById("guess-section").hidden = !streets.size;
new SortableTable("guesses", ["Street", "Lanes each way", net.lengthTitle, "Way ids"],
  [...streets.values()].sort((a, b) => lengthOf(b) - lengthOf(a)).map((roads) => ({
    cells: [net.names[roads[0]] ?? "", distinct(roads.map((road) => net.lanes[road])), lengthOf(roads),
      distinct(roads.flatMap((road) => (net.ways[road] ?? "").split("; ")))],
    choose: () => map.reveal(roads),
  })));
