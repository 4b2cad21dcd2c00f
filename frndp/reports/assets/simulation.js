"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const sum = (counts) => Object.values(counts).reduce((a, b) => a + b, 0);

/** The waiting vehicles of one run at one time. */
class QueueMap extends PlanMap {
  draw(run, frame) {
    const { colours, loadClasses } = this.data, origins = run.origins[frame];
    this.waiting = run.roads[frame];
    this.origins = origins;
    const classOf = (road) => loadClasses.findLastIndex((one) => (this.waiting[road] ?? 0) >= one.least);
    const homes = this.sites(Object.keys(origins).map(Number), "Waiting to set out", "circle", "rgba(232,113,10,0.55)", 1);
    homes.marker.size = Object.values(origins).map((vehicles) => Math.min(40, 4 + this.pen * Math.sqrt(vehicles) / 2));
    this.show([
      this.lines(run.reserved, "Reserved lane", "#9ed3f2", 5),
      ...loadClasses.map((one, k) => this.lines(this.roads.filter((road) => classOf(road) === k), one.label, one.colour, one.width)),
      this.handles,
      homes,
      this.sites(this.net.exits, "Exit", "square", colours.exit, 14),
    ]);
  }

  tipText({ meta }, at) {
    if (meta === "Exit") return `Exit ${this.nodeName(at)}`;
    if (meta !== "road") return `${this.nodeName(at)}\n${amount(this.origins[at])} waiting to set out`;
    return [...this.roadName(at), `${amount(this.waiting[at] ?? 0)} waiting`].join("\n");
  }
}

const map = new QueueMap(data, () => {});

function show() {
  const run = data.runs[byId("run").selectedIndex], frame = +byId("time").value;
  const minutes = frame * data.step / 60, waiting = sum(run.roads[frame]) + sum(run.origins[frame]);
  byId("clock").textContent = `${Math.floor(minutes / 60)} h ${minutes % 60} min: ${amount(waiting)} vehicles waiting`;
  map.draw(run, frame);
}

/** Fill a table with a row for each target in the runs' `field`, and a column of minutes for each run. */
function targetTable(id, field, minutes) {
  new SortableTable(id, ["Target", ...data.runs.map((run) => `${run.label} (min)`)],
    Object.keys(data.runs[0][field]).map((node) =>
      ({ cells: [map.nodeName(node), ...data.runs.map((run) => minutes(run[field][node]) ?? null)] })));
}

const curves = data.runs.map((run, k) =>
  ({ x: run.hours, y: run.out, name: run.label, mode: "lines", line: { color: CHART_COLOURS[k] } }));
drawChart("curves", curves, "Hours since the first departure", "Vehicles out");
targetTable("responses", "responses", (time) => time);
targetTable("ways-back", "roundTrips", (times) => times?.[0]);
targetTable("round-trips", "roundTrips", (times) => times?.[1]);
const totals = data.runs[0].roads.map((roads, frame) => sum(roads) + sum(data.runs[0].origins[frame]));
byId("run").replaceChildren(...data.runs.map((run) => element("option", run.label)));
Object.assign(byId("time"), { max: totals.length - 1, value: totals.indexOf(Math.max(...totals)), oninput: show });
byId("run").onchange = show;
show();
