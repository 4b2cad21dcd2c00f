"use strict";

const sum = (counts) => Object.values(counts).reduce((a, b) => a + b, 0);

/** Return the chosen run, and its waiting vehicles by road and by origin at the chosen time. */
function moment() {
  const run = data.runs[byId("run").selectedIndex];
  const frame = +byId("time").value;
  return { run, minutes: frame * data.step / 60, onRoads: run.roads[frame], atOrigins: run.origins[frame] };
}

function show() {
  const { run, minutes, onRoads, atOrigins } = moment();
  const waiting = sum(onRoads) + sum(atOrigins);
  byId("clock").textContent = `${Math.floor(minutes / 60)} h ${minutes % 60} min: ${amount(waiting)} vehicles waiting`;
  const byClass = grouped(net.roads, (road) => [data.queueClasses.findLastIndex(({ least }) => onRoads[road] >= least)]);
  const sizes = Object.values(atOrigins).map((vehicles) => Math.min(40, 4 + Math.sqrt(vehicles) / 1.5));
  map.show([
    roadLayer("No queue", byClass.get(-1) ?? [], colours.road, 0.9),
    laneLayer("Reserved lane", run.reserved, colours.reserved, { width: 5.5, least: 4.5 }),
    nodeLayer("Waiting to set out", Object.keys(atOrigins).map(Number), "circle", colours.evacuees, 12, { sizes, opacity: 0.6, kind: "evacuees" }),
    ...data.queueClasses.map(({ least, colour, width }, k) => roadLayer(`${least} or more waiting`, byClass.get(k) ?? [], colour, width)),
    ...siteLayers(data.targets, data.hospitals),
  ], run.reserved.map((road) => ({ steps: [[road, true]] })));
}

function tip({ site, road }) {
  const { onRoads, atOrigins } = moment();
  if (!site) return [...net.aboutRoad(road), `${amount(onRoads[road] ?? 0)} waiting`];
  if (site.layer.kind === "evacuees") return [`${amount(atOrigins[site.node])} waiting to set out`, net.nodeName(site.node)];
  return [`${site.layer.name} ${net.nodeName(site.node)}`];
}

/** Add a table with a row for each target in the runs' `field`, and a column of minutes for each run. */
function addTargetTable(id, field, minutes) {
  const header = ["Target", ...data.runs.map((run) => `${run.label} (min)`)];
  const row = (node) => ({ cells: [net.nodeName(+node), ...data.runs.map((run) => minutes(run[field][node]))] });
  folds.add(id, (host) => new SortableTable(host, header, Object.keys(data.runs[0][field]).map(row)));
}

function drawCurves(host) {
  const curves = data.runs.map((run, k) =>
    ({ x: run.hours, y: run.out, name: run.label, mode: "lines", line: { color: run.isBare ? colours.before : seriesColour(k) } }));
  drawChart(host, curves, "Hours since the first departure", "Vehicles out");
}

const map = new RoadMap({ tip });
folds.add("figures", (host) => new SortableTable(host, ["Figure", ...data.runs.map((run) => run.label)], data.figures.map((cells) => ({ cells }))));
folds.add("curves", drawCurves);
addTargetTable("responses", "responses", (time) => time);
addTargetTable("ways-back", "roundTrips", (times) => times?.[0]);
addTargetTable("round-trips", "roundTrips", (times) => times?.[1]);
const totals = data.runs[0].roads.map((roads, frame) => sum(roads) + sum(data.runs[0].origins[frame]));
byId("run").replaceChildren(...data.runs.map((run) => element("option", run.label)));
Object.assign(byId("time"), { max: totals.length - 1, value: totals.indexOf(Math.max(...totals)), oninput: show });
byId("run").onchange = show;
show();
