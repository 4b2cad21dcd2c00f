"use strict";

/** Say how to build each table and chart of a plan's page. They show what the page has chosen by then. */
function addPlanFolds(page) {
  const placeRows = (rows) => rows.map(({ cells, roads = [], nodes = [] }) => ({ cells, choose: () => page.pickPlace(roads, nodes) }));
  const targetRows = (targets, cellsOf) =>
    targets.map((target) => ({ cells: [net.nodeName(target.node), ...cellsOf(target)], choose: () => page.pickTarget(target.node) }));
  const timed = (...titles) => titles.map((title) => net.inUnit(title));

  folds.add("overview", (host) => {
    const title = (key) => capitalised(key.replaceAll("_", " ").replace(" percent", " (%)"));
    const columns = Object.values(data.overview);
    new SortableTable(host, Object.keys(data.overview).map(title), columns[0].map((label, row) => {
      const plan = data.plans.find((one) => one.label === label);
      return { cells: columns.map((column) => column[row]), choose: plan && (() => page.pickPlan(plan)) };
    }));
  });

  folds.add("reserved", (host) => {
    const rows = page.plan.corridors.map(({ number, text, measure, role, targets, guessed, steps }) =>
      ({ cells: [number, text, measure, role, targets, guessed ? "lanes guessed" : ""], roads: steps.map(([road]) => road) }));
    new SortableTable(host, ["No.", "Corridor", "Lane", "For", "Targets", "Note"], placeRows(rows));
  });

  folds.add("control-points", (host) => {
    new SortableTable(host, ["No.", "Place", "What to do", "Corridors", "Vehicles that cross"], placeRows(page.plan.controlPoints));
  });

  folds.add("trips", (host) => {
    const targets = page.scenario.targets.filter((one) => one.after).sort((a, b) => b.after.times[0] - a.after.times[0]);
    const hasPriorities = targets.some((one) => one.priority !== 1);
    const header = ["Target", "Priority", "Back to", ...timed("Round trip", "Way in", "Way back"), "Round trip before", "Way in before", "Way back before"];
    new SortableTable(host, header, targetRows(targets, ({ priority, after, before }) =>
      [hasPriorities ? priority : null, net.nodeName(after.end), ...after.times, ...(before?.times ?? [null, null, null])]));
  });

  folds.add("responses", (host) => {
    const targets = page.scenario.targets.filter((one) => one.route).sort((a, b) => b.route.time - a.route.time);
    const header = ["Target", "Entry point", ...timed("Response time", "In traffic", "Direct time"), "Detour (×)", ...timed("Way out")];
    new SortableTable(host, header, targetRows(targets, ({ route: { entry, time, jammed, direct, wayOut } }) =>
      [net.nodeName(entry), time, jammed, direct, direct ? time / direct : null, wayOut]));
  });

  folds.add("bottlenecks", (host) => {
    const header = ["Bottleneck", "Vehicles", "Load (%)", "Load before (%)", ...timed("Travel time"), "Reserved"];
    new SortableTable(host, header, placeRows(page.scenario.bottlenecks), { isRanking: true });
  });

  folds.add("critical", (host) => new SortableTable(host, ["Road", "Targets cut off"], placeRows(page.plan.critical)));

  folds.add("scenarios", (host) => {
    const clearance = net.unit ? "Least clearance (h)" : "Least clearance";
    const header = ["Scenario", "Weight", "Vehicles", "Total time", "With nothing reserved", "With shortest-path lanes", clearance, ...timed("Mean round trip"), "Round trip before"];
    new SortableTable(host, header, page.plan.scenarios.map((one, number) => ({
      cells: [one.name, one.weight, one.vehicles, one.total, one.nothing_reserved, one.shortest_paths, one.clearance, ...one.roundTrips],
      choose: () => page.pickScenario(number),
    })));
  });

  folds.add("losses", (host) => {
    const header = ["Road", "Targets cut off", ...timed(...data.stress.delays), "Vehicles stranded", `Added total time${net.unit && ` (vehicle-${net.unit})`}`];
    new SortableTable(host, header, placeRows(data.stress.roads), { isRanking: true });
  });

  folds.add("chances", (host) => {
    const rows = data.stress.targets.map(([node, ...chances]) => ({ cells: [net.nodeName(node), ...chances] }));
    new SortableTable(host, ["Target", "On this plan (%)", "On any road (%)"], rows);
  });

  folds.add("tradeoff", (host) => drawTradeoff(host, data.chart, data.plans.indexOf(page.plan), (number) => page.pickPlan(data.plans[number])));

  // The plans of a chart have objectives that do not compare, so each has a history to itself.
  folds.add("history", (host) => drawHistory(host, data.chart ? [page.plan] : data.plans, data.objectiveTitle));
}

/** Hide the folds that would be empty for what the page has chosen, and renew the others. */
function refreshPlanFolds({ plan, scenario }) {
  folds.offer("reserved", plan.corridors.length > 0);
  folds.offer("control-points", plan.controlPoints.length > 0);
  folds.offer("trips", scenario.targets.some((target) => target.after));
  folds.offer("responses", scenario.targets.some((target) => target.route));
  folds.offer("critical", plan.critical.length > 0);
  folds.offer("scenarios", plan.scenarios.length > 1);
  folds.offer("history", !data.chart || plan.history.length > 0);
  folds.refresh();
}
