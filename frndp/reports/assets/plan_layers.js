"use strict";

/* The layers of a plan's map. A plan's `lanes` give the reserved sides of each of its roads. */

function roadsOf(lanes) {
  return Object.keys(lanes).map(Number);
}

function except(roads, ...others) {
  const excluded = new Set(others.flat());
  return roads.filter((road) => !excluded.has(road));
}

function plainRoads(roads = net.roads) {
  return roadLayer("", roads, colours.road, 0.9);
}

function sitesOf(scenario) {
  return siteLayers(scenario.targets.map((target) => target.node), scenario.hospitals);
}

/** Put the sites over some lanes, but for any kind of which there are so many that they would hide them. */
function withSites(lanes, scenario) {
  const byCrowding = grouped(sitesOf(scenario), (layer) => [layer.nodes.length > 150]);
  return [...(byCrowding.get(true) ?? []), ...lanes, ...(byCrowding.get(false) ?? [])];
}

/** Return a layer for each class of load. These come last in the legend. */
function loadLayers(roads, traffic) {
  const byClass = grouped(roads, (road) => [+traffic.classes[road]]);
  return data.loadClasses.map(({ label, colour, width }, k) => roadLayer(label, byClass.get(k) ?? [], colour, width, { rank: 2 + k }));
}

function laneLayers(plan) {
  const { backup, spare, closing } = plan;
  return [
    laneLayer("Reserved lane", except(roadsOf(plan.lanes), backup, spare, closing), colours.reserved),
    laneLayer("Reserved, closes a direction", closing, colours.closing),
    laneLayer("Reserved, backup", except(backup, closing), colours.backup),
    laneLayer("Reserved, spare", except(spare, backup, closing), colours.spare),
  ].map((layer) => ({ ...layer, rank: -1 }));
}

/** Return the layers of a plan with its traffic. */
function planLayers(plan, scenario) {
  const reserved = roadsOf(plan.lanes);
  const borders = loadLayers(reserved, scenario.after).slice(2).map((layer) => ({ ...layer, width: 6.2, least: 5 }));
  const lanes = [...borders, ...laneLayers(plan), { ...guessedLayer(plan.guessed, colours.reserved), rank: -1 }];
  return [
    outlineLayer(),
    roadLayer("Responders in traffic", plan.inTraffic, colours.traffic, 4, { least: 2.6, opacity: 0.55 }),
    ...loadLayers(except(net.roads, reserved), scenario.after),
    ...withSites([...lanes, closedLayer(scenario.closed)], scenario),
    roadMarks("Sets the clearance", scenario.cut, "x", colours.cut, 14, { edge: colours.paper, rank: 1 }),
    roadMarks("Weakest road", plan.weakest, "ring", colours.weakest, 26, { rank: 1 }),
  ];
}

/** Return the layers of the traffic with nothing reserved. */
function bareLayers(scenario) {
  return [outlineLayer(), ...loadLayers(net.roads, scenario.before), closedLayer(scenario.closed), ...sitesOf(scenario)];
}

function corridorRoutes(plan) {
  return plan.corridors.map(({ steps, number, role, direction }) =>
    ({ steps, number, arrow: (role.startsWith("way") || direction !== "each way") && "lane" }));
}

/**
 * Return the layers of where two designs differ, given their lanes and the legend's three names.
 * A road that both reserve, but not on the same sides, gets a line for each, side by side.
 */
function differenceLayers(shown, other, [shownName, otherName, bothName]) {
  const all = [...new Set([...roadsOf(shown), ...roadsOf(other)])];
  const changed = all.filter((road) => shown[road] && other[road] && shown[road] !== other[road]);
  const isShownOnRight = (road) => shown[road] === FORWARD || other[road] === REVERSE;
  const only = (name, own, rival, sign, style) => [
    laneLayer(name, all.filter((road) => own[road] && !rival[road]), style.colour, { width: 5, least: 4, casing: colours.paper, rank: -2, ...style }),
    ...[true, false].map((isOnRight) => {
      const roads = changed.filter((road) => isShownOnRight(road) === isOnRight);
      const lines = roads.map((road) => net.shape(road));
      return roadLayer(name, roads, style.colour, 0, { lines, least: 4, shift: (isOnRight ? 2.5 : -2.5) * sign, rank: -2, ...style });
    }),
  ];
  return [
    laneLayer(bothName, all.filter((road) => shown[road] === other[road]), colours.reserved, { width: 3, least: 2.4, rank: -1 }),
    ...only(otherName, other, shown, -1, { colour: colours.other, dash: DASHED }), // The dashes serve the colour-blind.
    ...only(shownName, shown, other, 1, { colour: colours.shown }),
  ];
}

function comparisonLayers(plan, other, scenario) {
  const lanes = differenceLayers(plan.lanes, other.lanes, [`Only in ${plan.name}`, `Only in ${other.name}`, "In both"]);
  return [outlineLayer(), plainRoads(), ...withSites([...lanes, closedLayer(scenario.closed)], scenario)];
}

/** Say which side of a road has a lane, by the compass. */
function sideName(road, sides) {
  if (sides === (FORWARD | REVERSE)) return "each way";
  const [start, end] = [net.from[road], net.to[road]].map((node) => net.point(node));
  const angle = Math.atan2(end[1] - start[1], end[0] - start[0]) + (sides === REVERSE ? Math.PI : 0);
  const heading = ["east", "north", "west", "south"].at(Math.round(angle / (Math.PI / 2)) % 4);
  const towards = net.nodeName(sides === REVERSE ? net.from[road] : net.to[road]);
  return net.hasCompass ? `${heading}bound` : `towards ${towards}`;
}

function aboutLane(road, { name, lanes }) {
  return `${capitalised(name)}: ${lanes[road] ? `a lane ${sideName(road, lanes[road])}` : "no lane"}`;
}

/** Return the lines of a tip on a road's traffic, under the plan or with nothing reserved. */
function aboutTraffic(road, scenario, traffic) {
  const { flow, time, load, reversed } = traffic;
  const name = net.aboutRoad(road, !+reversed[road], "→");
  if (scenario.closed.includes(road)) return [...name, "Closed"];
  if (time[road] === null) return [...name, "Closed to evacuees"];
  return [...name, `${amount(flow[road])} vehicles, ${amount(100 * load[road])}% of capacity`, `Travel time ${net.time(time[road])}`];
}

function aboutPartInPlan(road, plan, scenario) {
  const corridor = plan.corridors.find(({ steps }) => steps.some(([other]) => other === road));
  return [
    corridor && `Corridor ${corridor.number}: ${corridor.measure}`,
    plan.guessed.includes(road) && "Its lanes are a guess",
    plan.spare.includes(road) && "Reserved, though on no route",
    plan.backup.includes(road) && "Reserved as a backup",
    scenario.cut.includes(road) && "One of the roads that set the clearance",
    plan.weakest.includes(road) && "The plan's weakest road",
    plan.serves[road] && `Targets reached this way: ${plan.serves[road]}`,
  ];
}
