"use strict";

/** An area and sites that the user clicks on the map, and saves as GeoJSON. */
class Drawing {
  static TOOLS = { look: null, "draw-area": "area", "add-exit": "exit", "add-target": "target", "add-entry": "entry", "add-hospital": "hospital" };

  /** The frame turns the map's units into coordinates; redraw runs after each change. */
  constructor(map, frame, redraw) {
    Object.assign(this, { map, frame, redraw, marks: [], tool: null });
    for (const [id, tool] of Object.entries(Drawing.TOOLS)) this.button(id).onclick = () => this.choose(tool);
    this.button("undo").onclick = () => this.change(() => this.marks.pop());
    this.button("save-area").onclick = () => this.save("area.geojson", [this.areaFeature()]);
    this.button("save-sites").onclick = () => this.save("sites.geojson", this.sites.map((one) => this.siteFeature(one)));
    // The library covers the page while a button is down, so the release is heard on the window.
    map.host.addEventListener("pointerdown", (event) => (this.down = event.target.closest(".modebar") ? null : event), true);
    window.addEventListener("pointerup", (event) => this.release(event), true);
    this.explain();
  }

  button(id) {
    return document.getElementById(id);
  }

  get corners() {
    return this.marks.filter((one) => one.kind === "area");
  }

  get sites() {
    return this.marks.filter((one) => one.kind !== "area");
  }

  choose(tool) {
    this.tool = tool;
    for (const [id, one] of Object.entries(Drawing.TOOLS)) this.button(id).ariaPressed = one === tool;
    this.map.host.classList.toggle("drawing", tool !== null);
    this.explain();
  }

  release({ clientX, clientY }) {
    const { down } = this, box = this.map.host.getBoundingClientRect();
    this.down = null;
    if (!down || down.button || !this.tool || Math.hypot(clientX - down.clientX, clientY - down.clientY) > 6) return;
    const [x, y] = this.map.view().point(clientX - box.left, clientY - box.top), last = this.marks.at(-1);
    if (last?.kind === this.tool && last.x === x && last.y === y) return; // the second half of a double click
    setTimeout(() => this.change(() => this.marks.push({ kind: this.tool, x, y, name: "" })));
  }

  change(step) {
    step();
    this.button("undo").disabled = !this.marks.length;
    this.button("save-area").disabled = this.corners.length < 3;
    this.button("save-sites").disabled = !this.sites.length;
    document.getElementById("drawn").replaceChildren(...this.sites.map((site, k) => {
      const label = element("label", `${site.kind} ${k + 1} `), field = label.appendChild(element("input"));
      Object.assign(field, { value: site.name, placeholder: "name", oninput: () => (site.name = field.value) });
      return label;
    }));
    this.explain();
    this.redraw();
  }

  explain() {
    const flags = [this.corners.length > 2 && "--area area.geojson", this.sites.length && "--sites sites.geojson"].filter(Boolean);
    const hint = this.tool === "area" ? "Click the corners of the zone to evacuate, in order; it closes by itself."
      : this.tool ? `Click where each ${this.tool} is; it lands on the nearest road that suits it.`
      : "Drag to pan, and scroll to zoom. Choose a tool to draw an area or add sites.";
    document.getElementById("hint").textContent = hint + (flags.length ? ` Save, and solve with ${flags.join(" ")}.` : "");
  }

  traces() {
    const { colours } = this.map.data, ring = [...this.corners, ...this.corners.slice(0, 1)];
    const axes = (marks) => ({ x: marks.map((one) => one.x), y: marks.map((one) => one.y), hoverinfo: "skip" });
    const looks = { exit: ["square", colours.exit], target: ["circle", "#fff"], entry: ["diamond", colours.reserved], hospital: ["cross", colours.hospital] };
    const marker = { size: 14, symbol: this.sites.map((one) => looks[one.kind][0]), color: this.sites.map((one) => looks[one.kind][1]), line: { color: colours.drawn, width: 3 } };
    return [
      { ...axes(ring), name: "Drawn area", mode: "lines+markers", fill: "toself", fillcolor: `${colours.drawn}18`, line: { color: colours.drawn, width: 2 } },
      { ...axes(this.sites), mode: "markers+text", text: this.sites.map((_, k) => `${k + 1}`), textposition: "top center", marker },
    ];
  }

  position({ x, y }) {
    const [west, south, east, north] = this.frame, { grid } = this.map.net;
    return [west + east * x / grid, south + north * y / grid].map((value) => +value.toPrecision(10));
  }

  /** Anticlockwise, as GeoJSON asks. */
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
    const file = new Blob([JSON.stringify({ type: "FeatureCollection", features }, null, 1)], { type: "application/geo+json" });
    Object.assign(element("a"), { href: URL.createObjectURL(file), download: name }).click();
  }
}
