"use strict";

/** The page of one plan or of several: what the reader has chosen, and the map that follows from it. */
class PlanPage {
  constructor() {
    this.scenarioNumber = 0;
    this.isBare = false; // whether the traffic shown is that with nothing reserved
    this.trip = null;
    this.place = null;
    this.map = new RoadMap(this);
    this.editor = new Editor(this.map, () => this.draw());
    if (data.stress) data.plans[0].weakest = data.stress.weakest; // In traffic, only a stress test finds it.
    addPlanFolds(this);
    byId("after").onclick = () => this.showTraffic(false);
    byId("before").onclick = () => this.showTraffic(true);
    byId("scenario").onchange = (event) => this.choose(this.plan, this.other, event.target.selectedIndex);
    byId("edit").onclick = () => this.edit();
    byId("close-trip").onclick = () => this.unpick();
    byId("zoom-plan").onclick = () => this.map.reveal(this.reservedRoads);
    window.addEventListener("keydown", (event) => event.key === "Escape" && this.unpick());
    if (data.plans.length > 1) this.offerPlans();
    this.choose(data.plans[data.shown], data.plans[data.other] ?? null);
    const everyLane = data.plans.flatMap((plan) => roadsOf(plan.lanes));
    this.map.openOn(everyLane, [...this.scenario.targets.map((target) => target.node), ...this.scenario.hospitals]);
  }

  get scenario() {
    return this.plan.scenarios[this.scenarioNumber];
  }

  get reservedRoads() {
    return roadsOf({ ...this.plan.lanes, ...this.other?.lanes, ...this.editor.design?.lanes });
  }

  offerPlans() {
    const options = () => data.plans.map((plan) => element("option", plan.label));
    byId("plan").append(...options());
    byId("other").append(...options(), element("option", "nothing reserved"));
    byId("plan").onchange = (event) => this.choosePlan(data.plans[event.target.selectedIndex]);
    byId("other").onchange = (event) => this.choose(this.plan, data.plans[event.target.selectedIndex] ?? null);
  }

  /** To choose the plan that the shown one is set against swaps the two. */
  choosePlan(plan) {
    this.choose(plan, plan === this.other ? this.plan : this.other);
  }

  /** Show a plan against another, or against nothing reserved if that is null. */
  choose(plan, other, scenarioNumber = this.scenarioNumber) {
    this.plan = plan;
    this.other = other;
    this.scenarioNumber = Math.min(scenarioNumber, plan.scenarios.length - 1);
    this.isBare &&= !other && Boolean(this.scenario.before);
    this.trip = null;
    this.place = null;
    this.showWords();
    refreshPlanFolds(this);
    this.editor.close();
  }

  showWords() {
    const { plan, other } = this;
    const number = data.plans.indexOf(plan);
    const key = other ? `${number}-${data.plans.indexOf(other)}` : `${number}`;
    for (const brief of document.querySelectorAll(".brief")) brief.hidden = brief.dataset.key !== key;
    document.querySelectorAll(".summary").forEach((section, k) => (section.hidden = k !== number));
    byId("scenario").replaceChildren(...plan.scenarios.map((one) => element("option", one.name)));
    byId("scenario").selectedIndex = this.scenarioNumber;
    byId("scenario").hidden = plan.scenarios.length < 2;
    byId("traffic").hidden = Boolean(other);
    byId("before").disabled = !this.scenario.before;
    if (data.plans.length < 2) return;
    byId("plan").selectedIndex = number;
    byId("other").selectedIndex = other ? data.plans.indexOf(other) : data.plans.length;
    [...byId("other").options].forEach((option, k) => (option.disabled = k === number));
    byId("whose").textContent = `What follows is about ${plan.label}.`;
  }

  showTraffic(isBare) {
    this.isBare = isBare;
    this.trip = null;
    this.draw();
  }

  edit() {
    this.trip = null;
    this.place = null;
    this.editor.open(this.plan, this.scenario);
  }

  pickPlan(plan) {
    this.choosePlan(plan);
    window.scrollTo(0, 0);
  }

  pickScenario(number) {
    this.choose(this.plan, this.other, number);
    this.map.reveal([]);
  }

  /** Show the roads or nodes of a table's row. */
  pickPlace(roads, nodes) {
    this.trip = null;
    this.place = { roads, nodes };
    this.isBare = false;
    this.editor.close();
    this.map.reveal(roads, nodes);
  }

  pickTarget(node) {
    if (!this.trip) this.viewBeforeTrip = this.map.view.position;
    this.trip = new TripView(node, this.plan, this.other, this.scenarioNumber);
    this.place = null;
    this.isBare = false;
    byId("trip-text").replaceChildren(...this.trip.card());
    this.editor.close();
    this.map.reveal(this.trip.roads, [node]);
  }

  /** Let go of the target or place that is picked. After a target, the map goes back to where it was. */
  unpick() {
    if (!this.trip && !this.place) return;
    if (this.trip) this.map.view.moveTo(this.viewBeforeTrip);
    this.trip = null;
    this.place = null;
    this.draw();
  }

  draw() {
    const { editor, scenario, trip } = this;
    const changes = editor.changesTo(this.plan);
    byId("after").ariaPressed = !this.isBare;
    byId("before").ariaPressed = this.isBare;
    byId("edit").textContent = changes ? `Edit lanes (${amount(changes)})` : "Edit lanes";
    byId("trip").hidden = !trip;
    byId("invitation").hidden = Boolean(trip || editor.design) || !scenario.targets.length;
    byId("zoom-plan").hidden = !this.reservedRoads.length;
    if (editor.design) this.map.show(editor.layers(), editor.routes());
    else if (trip) this.map.show(this.tripLayers(), trip.routes());
    else this.map.show([...this.placeLayers(), ...this.layers()], this.routes());
  }

  layers() {
    if (this.other) return comparisonLayers(this.plan, this.other, this.scenario);
    return this.isBare ? bareLayers(this.scenario) : planLayers(this.plan, this.scenario);
  }

  /** The routes of a comparison have no numbers or arrows, and only keep the lettering off the lanes. */
  routes() {
    if (this.other) return [...this.plan.corridors, ...this.other.corridors].map(({ steps }) => ({ steps }));
    return this.isBare ? [] : corridorRoutes(this.plan);
  }

  placeLayers() {
    const { roads, nodes } = this.place ?? { roads: [], nodes: [] };
    const name = "Picked in a table";
    const style = { opacity: 0.25, rank: -3 };
    return [
      roadLayer(name, roads, colours.ink, 0, { ...style, lines: net.joined(roads), least: 22 }),
      { ...style, name, points: nodes.map((node) => net.point(node)), symbol: "circle", colour: colours.ink, size: 44 },
    ];
  }

  /** A round trip is drawn on plain roads, with the plan's lanes, and only its own target is named. */
  tripLayers() {
    const { trip, scenario } = this;
    const lanes = laneLayers(this.plan).map((layer) => ({ ...layer, width: 2, least: 2 }));
    const sites = sitesOf(scenario).map((layer) => ({ ...layer, isLabelled: layer.kind === "hospital" }));
    const picked = nodeLayer("", [trip.node], "circle", colours.ink, 18, { kind: "target", isLabelled: true, edge: colours.paper });
    return [trip.routeLayer(), plainRoads(), ...lanes, closedLayer(scenario.closed), ...trip.layers(), ...sites, picked];
  }

  isPreferred(road) {
    const { design } = this.editor;
    return Boolean(design ? design.lanes[road] || design.plan.lanes[road] : this.plan.lanes[road]);
  }

  hovered(found) {
    if (this.editor.design) this.editor.hovered(found?.road ?? null);
  }

  tapped({ site, road }) {
    if (this.editor.design) this.editor.tapped(road);
    else if (site?.layer.kind === "target") this.pickTarget(site.node);
    else if (!site && road === null) this.unpick();
    else return false;
    return true;
  }

  tip({ site, road }) {
    const { plan, other, scenario } = this;
    if (this.editor.design) return road === null ? [] : this.editor.tip(road);
    if (site) return this.aboutSite(site);
    if (other) return [...net.aboutRoad(road), aboutLane(road, plan), aboutLane(road, other)];
    if (this.isBare) return aboutTraffic(road, scenario, scenario.before);
    return [...aboutTraffic(road, scenario, scenario.after), ...aboutPartInPlan(road, plan, scenario)];
  }

  aboutSite({ layer, node }) {
    const target = layer.kind === "target" && this.scenario.targets.find((one) => one.node === node);
    return [
      `${SITES[layer.kind].name} ${net.nodeName(node)}`,
      target?.route && `Response time ${net.time(target.route.time, 2)}`,
      target?.after && `Round trip ${net.time(target.after.times[0], 2)}`,
      target?.before && `With nothing reserved ${net.time(target.before.times[0], 2)}`,
    ];
  }
}

const page = new PlanPage();
const { map } = page;
