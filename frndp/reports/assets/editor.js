"use strict";

/** The tools with which a user switches roads on the map, and saves the design. */
class Editor {
  static FILE = "design.csv";

  /** `redraw` runs after each change. */
  constructor(map, redraw) {
    this.map = map;
    this.redraw = redraw;
    this.designs = new Map(); // Each plan's edits are kept while another is looked at.
    this.design = null;
    this.isByStretch = true;
    byId("by-stretch").onclick = () => this.chooseScope(true);
    byId("by-road").onclick = () => this.chooseScope(false);
    byId("other-side").onclick = () => this.moveAcross();
    byId("undo").onclick = () => this.takeBack(() => this.design.undo(), "The last step is undone.");
    byId("reset").onclick = () => this.takeBack(() => this.design.reset(), "The lanes are the plan's again.");
    byId("save-design").onclick = () => this.save();
    byId("done").onclick = () => this.close();
  }

  open(plan, scenario) {
    if (!this.designs.has(plan)) this.designs.set(plan, new Design(plan));
    this.design = this.designs.get(plan);
    this.scenario = scenario;
    this.last = [];
    byId("other-side").hidden = !plan.isOneSided;
    this.update("Click or tap a road to switch its lane on or off. Zoom in to pick short ones.");
    document.querySelector(".stage").scrollIntoView({ block: "nearest" });
  }

  close() {
    this.design = null;
    this.update();
  }

  /** Count the changes to a plan that are kept here. */
  changesTo(plan) {
    return this.designs.get(plan)?.changed.length ?? 0;
  }

  chooseScope(isByStretch) {
    this.isByStretch = isByStretch;
    byId("by-stretch").ariaPressed = isByStretch;
    byId("by-road").ariaPressed = !isByStretch;
  }

  stepsAt(road) {
    if (road === null || this.design.lock(road)) return [];
    return this.isByStretch ? this.design.stretch(road) : [[road, true]];
  }

  hovered(road) {
    this.map.highlight(this.stepsAt(road).map(([one]) => one));
  }

  tapped(road) {
    const { design } = this;
    if (road === null) return;
    this.last = this.stepsAt(road);
    if (design.lock(road)) return this.update(`${this.title([road])} cannot be switched. ${design.lock(road)}`);
    if (design.lanes[road]) design.switchOff(this.last);
    else design.switchOn(this.last, this.scenario.after);
    this.update(this.aboutLast());
  }

  moveAcross() {
    this.design.moveAcross(this.last);
    this.update(this.aboutLast());
  }

  takeBack(step, hint) {
    step();
    this.last = [];
    this.update(hint);
  }

  /** Name some roads by the street of the longest, or by their ends if it has no name. */
  title(roads) {
    const road = this.longest(roads);
    return net.isMap || net.name(road) ? net.street(road) : `Road ${net.aboutRoad(road)[1]}`;
  }

  longest(roads) {
    return roads.reduce((best, road) => (net.lengthOf([road]) > net.lengthOf([best]) ? road : best));
  }

  aboutLast() {
    const { design } = this;
    const roads = this.last.map(([road]) => road);
    const length = net.lengthOf(roads);
    const what = `${this.title(roads)}, ${length ? net.lengthText(length) : count(roads.length, "road")}`;
    const road = this.longest(roads);
    if (!design.lanes[road]) return `${what}: no longer reserved.`;
    const closing = design.closesADirection(roads) ? " That closes a direction to the public." : "";
    return `${what}: reserved ${sideName(road, design.lanes[road])}.${closing}`;
  }

  tip(road) {
    const { lanes } = this.design;
    return [...net.aboutRoad(road), lanes[road] && `A lane ${sideName(road, lanes[road])}`, this.design.lock(road)];
  }

  save() {
    const { design } = this;
    download(Editor.FILE, design.csv(), "text/csv");
    const hook = design.rules.isCustomized ? " --customize edits.py" : "";
    const command = element("code", `frndp evaluate plan.json --design ${Editor.FILE}${hook} --report design.html`);
    byId("hint").replaceChildren("Saved. To value it beside the plan, run this with your own files' names: ", command);
  }

  update(hint) {
    const { design } = this;
    const changes = design?.changed.length ?? 0;
    byId("views").hidden = Boolean(design);
    byId("tools").hidden = !design;
    byId("editing").hidden = !design;
    document.body.classList.toggle("is-editing", Boolean(design));
    document.body.classList.toggle("is-changed", changes > 0);
    if (design) {
      const budgets = design.brokenBudgets;
      const tally = element("strong", changes ? `${count(changes, "road")} changed.` : "No changes yet.");
      this.cutOff = design.cutOff;
      const faults = [
        this.cutOff.length && ` The design leaves evacuees no way out of ${count(this.cutOff.length, "place")}.`,
        budgets.length && ` The design is over the plan's limit of ${budgets.join(" and ")}.`,
      ];
      byId("changes").replaceChildren(tally, " The figures on this page are still the plan's. Save your design to value it.");
      byId("hint").replaceChildren(hint, ...faults.filter(Boolean).map((fault) => element("strong", fault, "problem")));
      byId("other-side").disabled = !this.last.some(([road]) => +net.sides[road] !== FORWARD);
      byId("undo").disabled = !design.history.length;
      byId("reset").disabled = !changes;
    }
    this.redraw();
  }

  layers() {
    const { design, scenario } = this;
    const isFree = grouped(net.roads, (road) => [!design.lock(road)]);
    const lanes = differenceLayers(design.lanes, design.plan.lanes, ["Switched on", "Switched off", "Reserved lane"]);
    return [
      outlineLayer(),
      { ...plainRoads(isFree.get(false) ?? []), name: "Cannot be switched" },
      roadLayer("Can be reserved", isFree.get(true) ?? [], colours.reservable, 1.1),
      ...withSites([...lanes, closedLayer(scenario.closed)], scenario),
      nodeLayer("Evacuees cut off", this.cutOff, "ring", colours.problem, 20),
    ];
  }

  /** Arrows show which direction gives up a lane that is on one side. */
  routes() {
    const { lanes, plan } = this.design;
    return roadsOf(lanes).map((road) => ({ steps: [[road, lanes[road] !== REVERSE]], arrow: plan.isOneSided && "lane" }));
  }
}
