"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const net = data.network;
const state = { plan: null, scenario: 0, after: true, target: null, roads: [] };
const map = new PlanMap(data, (target) => show(target ? { target, roads: [], after: true } : { target, roads: [] }));
const inUnit = (title) => (net.unit ? `${title} (${net.unit})` : title);
let printedTables = [];

function show(changes) {
  Object.assign(state, changes);
  const { target, after } = state;
  byId("before").ariaPressed = !after;
  byId("after").ariaPressed = after;
  byId("route").textContent = !target || !after ? "Click a target to see its route. Drag to pan, and scroll to zoom."
    : target.time === null ? `Target ${map.nodeName(target.node)} has no route.`
    : `Target ${map.nodeName(target.node)} is reached from ${map.nodeName(target.entry)} in ` +
      `${map.time(target.time)}, or ${map.time(target.jammed)} in traffic; the direct route takes ${map.time(target.direct)}.`;
  map.draw(state);
}

function pick(target, roads = []) {
  show({ target, roads, after: true });
  map.reveal(target ? [...target.roads, ...target.back] : roads);
}

function drawTables() {
  const { plan } = state, { after, targets, bottlenecks } = plan.scenarios[state.scenario];
  const roadRow = (road, ...cells) =>
    ({ cells: [net.names[road] ?? "", ...map.ends(road, after), ...cells], choose: () => pick(null, [road]) });
  new SortableTable("bottlenecks", ["Bottleneck", "Vehicles", "Load (%)", "Load before (%)", inUnit("Travel time"), "Reserved"],
    bottlenecks.map(({ cells, roads }) => ({ cells, choose: () => pick(null, roads) })));
  printedTables = [
    new SortableTable("reserved", ["No.", "Corridor", "For", "Targets", "Note"], plan.corridors.map((one) => ({
      cells: [one.number, one.text, one.role, one.targets, one.guessed ? "lanes guessed" : ""],
      choose: () => pick(null, one.steps.map(([road]) => road)),
    }))),
    new SortableTable("responses", ["Target", "Entry point", inUnit("Response time"), inUnit("In traffic"), inUnit("Direct time"), "Detour (×)"],
      targets.filter((one) => one.time !== null).sort((a, b) => b.time - a.time).map((one) => ({
        cells: [map.nodeName(one.node), map.nodeName(one.entry), one.time, one.jammed, one.direct, one.direct ? one.time / one.direct : null],
        choose: () => pick(one),
      }))),
    new SortableTable("critical", ["Road", "From", "To", "Targets cut off"], plan.critical.map((row) => roadRow(...row))),
  ];
  byId("critical-section").hidden = !plan.critical.length;
  if (!data.stress) return;
  new SortableTable("losses", ["Road", "From", "To", "Targets cut off", ...data.stress.delays.map(inUnit), "Vehicles stranded", "Added total time"],
    data.stress.roads.map((row) => roadRow(...row)));
  new SortableTable("chances", ["Target", "On this plan (%)", "On any road (%)"],
    data.stress.targets.map(([node, ...chances]) => ({ cells: [map.nodeName(node), ...chances] })));
}

function showScenario(scenario) {
  byId("scenario").selectedIndex = scenario;
  byId("before").disabled = !state.plan.scenarios[scenario].before;
  show({ scenario, target: null, after: state.after || byId("before").disabled });
  drawTables();
}

function showPlan(number) {
  const plan = data.plans[number];
  Object.assign(state, { plan, target: null, roads: [] });
  document.querySelectorAll(".summary").forEach((section, k) => (section.hidden = k !== number));
  if (byId("plan")) byId("plan").selectedIndex = number;
  byId("scenario").replaceChildren(...plan.scenarios.map((one) => element("option", one.name)));
  byId("scenario-label").hidden = byId("scenario-section").hidden = plan.scenarios.length < 2;
  new SortableTable("scenarios", ["Scenario", "Weight", "Vehicles", "This plan", "Nothing reserved", "Shortest-path lanes", net.unit ? "Least clearance (h)" : "Least clearance"],
    plan.scenarios.map((one, k) => ({
      cells: [one.name, one.weight, one.vehicles, one.total, one.nothing_reserved, one.shortest_paths, one.clearance],
      choose: () => showScenario(k),
    })));
  showScenario(Math.min(state.scenario, plan.scenarios.length - 1));
  if (data.chart) drawTradeoff(data.chart, number, showPlan);
  if (!byId("history-section")) return;
  byId("history-section").hidden = !plan.history.length && !data.isCompared;
  if (!byId("history-section").hidden) drawHistory(data.isCompared ? data.plans : [plan], data.objectiveTitle);
}

/** Paper is narrower than a screen, and the browser does not wait for the charts to notice. */
function prepareFor(paper) {
  printedTables.forEach((table) => table.draw(paper || table.expanded));
  document.querySelectorAll(".chart.js-plotly-plot").forEach((chart) =>
    Plotly.relayout(chart, paper ? { width: 640, height: 320 } : { width: null, height: null }));
}

if (data.overview) {
  const labels = data.plans.map((plan) => plan.label), columns = Object.values(data.overview);
  byId("plan").replaceChildren(...labels.map((label) => element("option", label)));
  byId("plan").onchange = (event) => showPlan(event.target.selectedIndex);
  const title = (key) => key[0].toUpperCase() + key.slice(1).replaceAll("_", " ").replace(" percent", " (%)");
  new SortableTable("overview", Object.keys(data.overview).map(title), columns[0].map((label, row) => ({
    cells: columns.map((column) => column[row]),
    choose: labels.includes(label) && (() => showPlan(labels.indexOf(label))),
  })));
}
byId("before").onclick = () => show({ after: false });
byId("after").onclick = () => show({ after: true });
byId("scenario").onchange = (event) => showScenario(event.target.selectedIndex);
window.addEventListener("beforeprint", () => prepareFor(true));
window.addEventListener("afterprint", () => prepareFor(false));
showPlan(data.opening);
