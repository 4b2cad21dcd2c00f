"use strict";

/** An area and sites that the user clicks on the map, and saves as GeoJSON. */
class Drawing {
  static TOOLS = { look: null, "draw-area": "area", "add-exit": "exit", "add-target": "target", "add-entry": "entry", "add-hospital": "hospital" };

  /** The frame turns the map's units into coordinates; `redraw` runs after each change. */
  constructor(frame, redraw) {
    this.frame = frame;
    this.redraw = redraw;
    this.marks = [];
    this.tool = null;
    for (const [id, tool] of Object.entries(Drawing.TOOLS)) byId(id).onclick = () => this.choose(tool);
    byId("undo").onclick = () => this.change(() => this.marks.pop());
    byId("save-area").onclick = () => this.save("area.geojson", [this.areaFeature()]);
    byId("save-sites").onclick = () => this.save("sites.geojson", this.sites.map((one) => this.siteFeature(one)));
  }

  get corners() {
    return this.marks.filter((one) => one.kind === "area");
  }

  get sites() {
    return this.marks.filter((one) => one.kind !== "area");
  }

  choose(tool) {
    this.tool = tool;
    for (const [id, one] of Object.entries(Drawing.TOOLS)) byId(id).ariaPressed = one === tool;
    document.body.classList.toggle("is-editing", tool !== null);
    this.explain();
    this.redraw(); // The hint takes some of the map's room.
    document.querySelector(".stage").scrollIntoView({ block: "nearest" });
  }

  /** Mark a point with the chosen tool, and tell whether there is one. */
  tapped([x, y]) {
    const last = this.marks.at(-1);
    const isRepeat = last?.kind === this.tool && last.x === x && last.y === y; // the second half of a double click
    if (this.tool && !isRepeat) this.change(() => this.marks.push({ kind: this.tool, x, y, name: "" }));
    return Boolean(this.tool);
  }

  change(step) {
    step();
    byId("undo").disabled = !this.marks.length;
    byId("save-area").disabled = this.corners.length < 3;
    byId("save-sites").disabled = !this.sites.length;
    byId("drawn").replaceChildren(...this.sites.map((site, k) => {
      const label = element("label", `${site.kind} ${k + 1} `);
      const field = label.appendChild(element("input"));
      Object.assign(field, { value: site.name, placeholder: "name", oninput: () => (site.name = field.value) });
      return label;
    }));
    this.explain();
    this.redraw();
  }

  explain() {
    const flags = [this.corners.length > 2 && "--area area.geojson", this.sites.length && "--sites sites.geojson"].filter(Boolean);
    const hints = { area: "Click the corners of the zone to evacuate, in order; it closes by itself." };
    const hint = hints[this.tool] ?? (this.tool ? `Click where each ${this.tool} is; it lands on the nearest road that suits it.` : "");
    const advice = flags.length ? [" Save, and solve with ", element("code", flags.join(" "))] : [];
    byId("hint").replaceChildren(hint, ...advice);
    byId("editing").hidden = !this.tool && !this.marks.length;
  }

  layers() {
    const { corners } = this;
    const ring = [...corners, ...corners.slice(0, 1)];
    const lines = ring.length ? [[ring.map((one) => one.x), ring.map((one) => one.y)]] : [];
    const marker = (marks, symbol, size) => ({ points: marks.map(({ x, y }) => [x, y]), symbol, size, colour: colours.drawn, edge: colours.ink });
    return [
      { name: "Drawn area", lines, colour: colours.drawn, width: 0, least: 2.5, fill: 0.12 },
      marker(corners, "circle", 8),
      ...Object.entries(SITES).map(([kind, { name, symbol, size }]) => {
        const own = this.sites.filter((site) => site.kind === kind);
        const numbers = own.map((site) => this.sites.indexOf(site) + 1);
        return { ...marker(own, symbol, size + 4), name: `Drawn ${name.toLowerCase()}`, numbers };
      }),
    ];
  }

  position({ x, y }) {
    const [west, south, east, north] = this.frame;
    return [west + east * x / net.grid, south + north * y / net.grid].map((value) => +value.toPrecision(10));
  }

  /** The ring runs anticlockwise, as GeoJSON asks. */
  areaFeature() {
    const ring = [...this.corners, this.corners[0]];
    const turning = ring.slice(1).reduce((sum, b, k) => sum + (b.x - ring[k].x) * (b.y + ring[k].y), 0);
    const coordinates = [(turning > 0 ? ring.reverse() : ring).map((one) => this.position(one))];
    return { type: "Feature", properties: {}, geometry: { type: "Polygon", coordinates } };
  }

  siteFeature(site) {
    return { type: "Feature", properties: { kind: site.kind, name: site.name }, geometry: { type: "Point", coordinates: this.position(site) } };
  }

  save(name, features) {
    download(name, JSON.stringify({ type: "FeatureCollection", features }, null, 1), "application/geo+json");
  }
}
