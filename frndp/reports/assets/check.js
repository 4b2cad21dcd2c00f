"use strict";

const guessed = new Set(data.guessed);
const major = new Set(data.major);

/** Return the layers of the roads by what a plan may do with them, the evacuees, and the sites. */
function checkLayers() {
  const reservable = new Set(data.reservable);
  const fixed = net.roads.filter((road) => !reservable.has(road));
  const isDoubtful = (road) => guessed.has(road) && major.has(road);
  const homes = Object.keys(data.demand).map(Number);
  const most = Object.values(data.demand).reduce((a, b) => Math.max(a, b), 0);
  const widest = Math.min(30, 4 + 260 / Math.sqrt(homes.length));
  const sizes = homes.map((node) => 1.5 + widest * Math.sqrt(data.demand[node] / most));
  const moves = data.snaps.map(([x, y, node]) => [[x, net.x[node]], [y, net.y[node]]]);
  return [
    nodeLayer("Evacuees", homes, "circle", colours.evacuees, 12, { sizes, opacity: 0.6, kind: "evacuees" }),
    roadLayer("Cannot be reserved", fixed.filter((road) => !isDoubtful(road)), colours.road, 1),
    roadLayer("Guessed too narrow to reserve", fixed.filter(isDoubtful), colours.narrow, 2.4),
    roadLayer("Can be reserved", data.reservable, colours.reservable, 3.4, { least: 2 }),
    guessedLayer(data.reservable.filter((road) => guessed.has(road)), colours.reservable),
    roadLayer(net.exits.length ? "No way out" : "Cut off", data.cutOff, colours.problem, 2),
    closedLayer(data.closed),
    outlineLayer(),
    { name: "From a site to its road", lines: moves, colour: colours.ink, width: 0, least: 1.2 },
    { points: data.snaps.map(([x, y]) => [x, y]), symbol: "circle", colour: colours.ink, size: 5 },
    ...siteLayers(data.targets, data.hospitals),
    nodeLayer("Cut-off site", [...new Set([...data.lost, ...data.withoutHospital])], "ring", colours.problem, 24),
  ];
}

/** Ids follow the names, since exits and overrides are given by them. A cut's id is of no use for that. */
function tip({ site, road }) {
  if (site) {
    const { layer, node } = site;
    const id = net.isMap && /^\d+$/.test(net.ids[node]) && `Node ${net.ids[node]}`;
    if (layer.kind === "evacuees") return [`${amount(data.demand[node])} vehicles`, net.nodeName(node), id];
    return [`${layer.name} ${net.nodeName(node)}`, id];
  }
  const lanes = `Lanes ${+net.sides[road] === FORWARD ? "one way" : "each way"}: ${data.lanes[road]}${guessed.has(road) ? ", a guess" : ""}`;
  return [...net.aboutRoad(road), lanes, `Capacity ${amount(data.capacity[road])}`, data.ways[road] && `Way ${data.ways[road]}`];
}

function sitesTable(host) {
  const moved = new Map(data.snaps.map(([, , node, distance]) => [node, distance]));
  const notes = new Map([...data.withoutHospital.map((node) => [node, "no way to a hospital"]), ...data.lost.map((node) => [node, "cut off"])]);
  const kinds = { target: data.targets, exit: net.exits, "entry point": net.entries, hospital: data.hospitals };
  new SortableTable(host, ["Site", "Kind", "Priority", net.metres ? "Moved (m)" : "Moved", "Note"],
    Object.entries(kinds).flatMap(([kind, nodes]) => nodes.map((node, k) => ({
      cells: [net.nodeName(node), kind, kind === "target" ? data.priorities?.[k] : null, moved.get(node), notes.get(node)],
      choose: () => map.reveal([], [node]),
    }))));
}

function guessesTable(host) {
  const streets = grouped(data.guessed.filter((road) => major.has(road)), (road) => [net.name(road) || data.ways[road]]);
  const distinct = (values) => [...new Set(values)].sort().join(", ");
  new SortableTable(host, ["Street", "Lanes each way", net.lengthUnit ? `Length (${net.lengthUnit})` : "Length", "Way ids"],
    [...streets.values()].sort((a, b) => net.lengthOf(b) - net.lengthOf(a)).map((roads) => ({
      cells: [
        net.street(roads[0]),
        distinct(roads.map((road) => data.lanes[road])),
        net.lengthOf(roads),
        distinct(roads.flatMap((road) => data.ways[road].split("; "))),
      ],
      choose: () => map.reveal(roads),
    })));
}

const layers = checkLayers();
const oneWays = net.roads.filter((road) => +net.sides[road] === FORWARD).map((road) => ({ steps: [[road, true]], arrow: "one-way" }));
const drawing = data.frame && new Drawing(data.frame, () => map.show([...layers, ...drawing.layers()], oneWays));
const map = new RoadMap({ tip, tapped: ({ point }) => drawing?.tapped(point) });
map.show(layers, oneWays);
folds.add("sites", sitesTable);
folds.add("guesses", guessesTable);
folds.offer("guesses", data.guessed.some((road) => major.has(road)));
