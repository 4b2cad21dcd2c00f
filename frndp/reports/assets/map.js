"use strict";

/** The map. Roads of one style share a trace, which keeps a whole city smooth. */
class PlanMap {
  constructor(data, onTarget) {
    this.data = data;
    this.net = data.network;
    this.host = document.getElementById("map");
    this.tip = document.getElementById("tip");
    this.onTarget = onTarget;
    this.roads = this.net.from.map((_, road) => road);
    this.marked = [];
    this.extent = this.net.extent;
    this.fit();
    const fit = Math.min(1, this.host.clientWidth / 800) ** 0.5;
    this.pen = fit * Math.min(2, Math.max(0.55, 30 / Math.sqrt(this.roads.length)));
    this.handles = this.hoverHandles();
    this.lettering = new Lettering(this);
    const axis = (range) => ({ visible: false, range });
    this.layout = {
      xaxis: axis(this.whole()["xaxis.range"]), yaxis: { ...axis(this.whole()["yaxis.range"]), scaleanchor: "x" },
      margin: { l: 0, r: 0, t: 0, b: 0 }, dragmode: "pan", hovermode: "closest", showlegend: false,
    };
  }

  /** Give the frame the shape of the map, as far as the page, or a size in pixels, has room. */
  fit(room = [this.host.parentNode.parentNode.clientWidth, Math.max(360, 0.88 * window.innerHeight)]) {
    const [wide, high] = this.extent.map((side) => side + 0.08 * this.net.grid);
    const bars = 40, scale = Math.min(room[0] / wide, (room[1] - bars) / high); // for buttons, scale and credit
    const size = { width: Math.floor(Math.max(scale * wide, Math.min(room[0], 440))) - 2, height: Math.floor(Math.max(scale * high + bars, 300)) };
    Object.assign(this.host.style, { width: `${size.width}px`, height: `${size.height}px` });
    return size;
  }

  /** The ranges that show everything. */
  whole() {
    const [x, y] = this.extent.map((side) => [-0.04 * this.net.grid, side + 0.04 * this.net.grid]);
    return { "xaxis.range": x, "yaxis.range": y };
  }

  /** What is in view: its size, and conversions between the map's units and pixels. */
  view() {
    const { xaxis, yaxis, width, height } = this.host._fullLayout, [west, east] = xaxis.range, north = yaxis.range[1];
    const perPixel = (east - west) / width;
    return {
      width, height, perPixel,
      pixel: (x, y) => [(x - west) / perPixel, (north - y) / perPixel],
      point: (left, top) => [west + left * perPixel, north - top * perPixel],
    };
  }

  shape(road) {
    const { x, y, from, to, shapes } = this.net;
    return shapes[road] ?? [[x[from[road]], x[to[road]]], [y[from[road]], y[to[road]]]];
  }

  /** A map's own ids mean nothing to a reader, so its nodes go by their streets. */
  nodeName(node, street) {
    const name = this.net.nodeNames[node], id = this.net.ids[node];
    if (!this.net.isMap) return name ? `${name} (${id})` : id;
    const others = new Set(this.roadsAt(node).map((road) => this.net.names[road]).filter((one) => one && one !== street));
    return name ?? ([...others].slice(0, 2).join(" / ") || id);
  }

  roadsAt(node) {
    return (this.meeting ??= this.byNode(this.roads)).get(node) ?? [];
  }

  byNode(roads) {
    const at = new Map();
    for (const road of roads) {
      for (const node of [this.net.from[road], this.net.to[road]]) (at.get(node) ?? at.set(node, []).get(node)).push(road);
    }
    return at;
  }

  /** The lines of a tip that say which road this is. */
  roadName(road, ends = [this.net.from[road], this.net.to[road]].map((node) => this.net.ids[node]).join(" – ")) {
    return [this.net.names[road], this.net.ways[road] ? `Way ${this.net.ways[road]}` : ends].filter(Boolean);
  }

  /** Unseen points along each road for the pointer to find; they keep clear of the junctions. */
  hoverHandles() {
    const trace = { x: [], y: [], customdata: [], mode: "none", hoverinfo: "none", meta: "road" };
    for (const road of this.roads) {
      const [xs, ys] = this.shape(road);
      for (const share of this.roads.length > 3000 ? [0.5] : [0.25, 0.5, 0.75]) {
        const along = share * (xs.length - 1), k = Math.floor(along), rest = along - k;
        trace.x.push(xs[k] + rest * (xs[k + 1] - xs[k]));
        trace.y.push(ys[k] + rest * (ys[k + 1] - ys[k]));
        trace.customdata.push(road);
      }
    }
    return trace;
  }

  /** Roads that meet are drawn as one stroke: each break in a line costs the library dearly. */
  lines(roads, name, color, width) {
    const { from, to } = this.net, x = [], y = [], left = new Set(roads), at = this.byNode(roads);
    const loose = [...at.keys()].filter((node) => at.get(node).length % 2);
    const onward = (node) => at.get(node).find((road) => left.has(road));
    for (const start of [...loose, ...at.keys()]) {
      while (onward(start) !== undefined) {
        for (let node = start, road; (road = onward(node)) !== undefined; left.delete(road)) {
          const forward = from[road] === node;
          const [xs, ys] = this.shape(road).map((axis) => (forward ? axis : [...axis].reverse()));
          x.push(...xs);
          y.push(...ys);
          node = forward ? to[road] : from[road];
        }
        x.push(null);
        y.push(null);
      }
    }
    const line = { color, width: Math.max(0.6, width * this.pen) };
    return { x, y, name, customdata: roads, mode: "lines", line, hoverinfo: "skip" };
  }

  dashed(trace, dash) {
    return { ...trace, line: { ...trace.line, dash } };
  }

  outline() {
    const [x, y] = [0, 1].map((axis) => this.net.outline.flatMap((ring) => [...ring[axis], null]));
    return { x, y, name: "Area", mode: "lines", line: { color: "#56626a", width: 1.2, dash: "dash" }, hoverinfo: "skip" };
  }

  /** The more there are, the smaller, or they would hide the plan. */
  sites(nodes, name, symbol, color, size) {
    const scale = Math.min(Math.max(0.75, this.pen / 2), Math.max(0.35, this.host.clientWidth / 180 / Math.sqrt(nodes.length)));
    const marker = { symbol, color, size: size * scale, line: { color: "#000", width: Math.min(1.2, 1.6 * scale) } };
    const [x, y] = [this.net.x, this.net.y].map((axis) => nodes.map((node) => axis[node]));
    return { x, y, name, meta: name, customdata: nodes, mode: "markers", marker, hoverinfo: "none" };
  }

  /** A marker on the middle of each road, which finds a short one on a city's map. */
  marks(roads, name, marker) {
    const middle = (values) => (values[(values.length - 1) >> 1] + values[values.length >> 1]) / 2;
    const [x, y] = [0, 1].map((axis) => roads.map((road) => middle(this.shape(road)[axis])));
    return { x, y, name, mode: "markers", marker, hoverinfo: "skip" };
  }

  /** The state is {plan, scenario, after, target, roads}; the last two are what is picked. */
  draw(state) {
    this.state = state;
    const { colours, loadClasses } = this.data, { plan, after, target, roads } = state;
    this.scenario = plan.scenarios[state.scenario];
    this.traffic = this.scenario[after ? "after" : "before"];
    const shown = (roads) => (after ? roads : []);
    const reserved = new Set(shown([...plan.reserved, ...plan.backup, ...plan.spare]));
    const inClass = (k, onReserved) =>
      this.roads.filter((one) => +this.traffic.classes[one] === k && reserved.has(one) === onReserved);
    const picked = target && after ? target.roads : roads;
    const back = target && after ? target.back.filter((one) => !picked.includes(one)) : [];
    const lane = Math.max(4.4, 2.8 / this.pen), targets = this.scenario.targets.map((one) => one.node);
    const isCrowded = targets.length + this.net.exits.length > 150;
    const sites = [
      this.marks(shown(this.scenario.cut), "Sets the clearance",
        { symbol: "x", color: colours.cut, size: this.scenario.cut.length > 12 ? 7 : 14, line: { color: "#fff", width: 1 } }),
      this.sites(this.net.exits, "Exit", "square", colours.exit, isCrowded ? 11 : 14),
      this.sites(this.net.entries, "Responder entry", "diamond", colours.reserved, 11),
      this.sites(targets, "Target", "circle", "#fff", 11),
    ];
    this.marked = [...targets, ...this.net.exits, ...this.net.entries];
    this.lettering.routes = shown(plan.corridors).map(({ steps, number, role, direction }) =>
      ({ steps, number, arrow: (role.startsWith("way") || direction !== "each way") && "lane" }));
    const traces = [
      this.outline(),
      this.lines(shown(plan.weakest), "", colours.weakest, lane + 7 / this.pen),
      this.lines(shown(plan.inTraffic), "Responders in traffic", "#9ed3f2", 4.4),
      ...loadClasses.map((one, k) => this.lines(inClass(k, false), one.label, one.colour, one.width)),
      ...(isCrowded ? sites : []),
      ...loadClasses.slice(2).map((one, k) => this.lines(inClass(k + 2, true), "", one.colour, lane + (isCrowded ? 1.4 : 3.5) / this.pen)),
      this.lines(shown(plan.reserved), "Reserved lane", colours.reserved, lane),
      this.lines(shown(plan.backup), "Reserved, backup", colours.backup, lane),
      this.lines(shown(plan.spare), "Reserved, spare", colours.spare, lane),
      this.dashed(this.lines(shown(plan.guessed), "Lanes guessed", colours.guessed, lane / 3.2), "2px,7px"),
      this.dashed(this.lines(this.scenario.closed, "Closed", "#000", 1.6), "dot"),
      this.dashed(this.lines(back, "Way back", colours.route, 2 + 1 / this.pen), "dash"),
      this.lines(picked, "", "#fff", 4 + 6 / this.pen),
      { ...this.lines(picked, target ? "Chosen route" : "Chosen road", colours.route, 4 + 1 / this.pen), meta: "chosen" },
      this.marks(shown(plan.weakest), "Weakest road",
        { symbol: "circle", color: "rgba(0,0,0,0)", size: 30, line: { color: colours.weakest, width: 3 } }),
      this.handles,
      ...(isCrowded ? [] : sites),
      { ...this.sites(target ? [target.node] : [], "", "circle", "#000", 17), hoverinfo: "skip" },
    ];
    this.show(traces);
  }

  show(traces) {
    const config = {
      scrollZoom: true, doubleClick: false, displaylogo: false, displayModeBar: true,
      modeBarButtons: [["zoomIn2d", "zoomOut2d", { name: "Whole map", icon: Plotly.Icons.home, click: () => Plotly.relayout(this.host, this.whole()) }]],
    };
    const first = !this.host.data;
    Plotly.react(this.host, traces, this.layout, config);
    if (first) this.listen();
    this.drawLegend(traces);
    this.lettering.draw();
  }

  drawLegend(traces) {
    const named = traces.filter((trace) => trace.name);
    const loads = new Set(this.data.loadClasses.map((one) => one.label));
    const items = [...named.filter((t) => !loads.has(t.name) && t.x.length), ...named.filter((t) => loads.has(t.name))];
    document.getElementById("legend").replaceChildren(...items.map(({ name, line, marker }) => {
      const item = element("li", name), swatch = element("i");
      Object.assign(swatch.style, line
        ? { width: "24px", borderTop: `${Math.min(8, 1.8 * line.width / this.pen)}px ${{ "2px,7px": "dotted", dot: "dotted", dash: "dashed" }[line.dash] ?? "solid"} ${line.color}` }
        : { width: "12px", height: "12px", background: marker.color, border: `${Math.floor(marker.line.width)}px solid ${marker.line.color}`,
            borderRadius: marker.symbol === "circle" ? "50%" : 0, rotate: marker.symbol === "diamond" ? "45deg" : "none" });
      if (name === "Lanes guessed") Object.assign(swatch.style, { borderTopWidth: "3px", boxShadow: `0 0 0 2px ${this.data.colours.reserved}`, background: this.data.colours.reserved });
      const sign = { x: "✖", cross: "✚" }[marker?.symbol];
      if (sign) Object.assign(swatch, { textContent: sign, style: `font-style: normal; color: ${marker.color}` });
      item.prepend(swatch);
      return item;
    }));
  }

  listen() {
    const site = (points) => points.find((point) => point.data.meta !== "road") ?? points[0];
    this.host.on("plotly_hover", ({ points, event }) => this.showTip(site(points), event));
    this.host.on("plotly_relayouting", () => this.lettering.clear());
    this.host.on("plotly_relayout", () => this.lettering.draw());
    let width = window.innerWidth; // A phone's window changes height as it scrolls.
    window.addEventListener("resize", () => width !== window.innerWidth && ((width = window.innerWidth), this.resize()));
    window.addEventListener("beforeprint", () => this.resize([660, 700]));
    window.addEventListener("afterprint", () => this.resize());
    this.host.on("plotly_unhover", () => (this.tip.hidden = true));
    this.host.on("plotly_click", ({ points }) => {
      const { data, customdata } = site(points);
      this.onTarget(this.scenario?.targets.find((one) => data.meta !== "road" && one.node === customdata) ?? null);
    });
  }

  resize(room) {
    Plotly.relayout(this.host, { ...this.fit(room), ...this.whole() });
    this.lettering.draw();
  }

  tipText({ meta }, at) {
    const target = meta === "Target" && this.scenario.targets.find((one) => one.node === at);
    return meta === "road" ? this.aboutRoad(at)
      : `${meta} ${this.nodeName(at)}` + (target ? `\nResponse time ${this.time(target.time)}` : "");
  }

  showTip({ data, customdata }, event) {
    this.tip.textContent = this.tipText(data, customdata);
    this.tip.hidden = false;
    const box = this.host.getBoundingClientRect();
    const place = (at, size, room) => `${Math.max(0, at + 14 + size > room ? at - 14 - size : at + 14)}px`;
    this.tip.style.left = place((event?.clientX ?? 0) - box.left, this.tip.offsetWidth, box.width);
    this.tip.style.top = place((event?.clientY ?? 0) - box.top, this.tip.offsetHeight, box.height);
  }

  time(value) {
    return `${amount(value)} ${this.net.unit}`.trim();
  }

  /** A road's ends, in the direction that is busier. */
  ends(road, traffic) {
    const ends = [this.net.from[road], this.net.to[road]]
      .map((node) => (this.net.isMap ? this.nodeName(node, this.net.names[road]) : this.net.ids[node]));
    return +traffic.reversed[road] ? ends.reverse() : ends;
  }

  aboutRoad(road) {
    const { flow, time, load } = this.traffic, { plan, after } = this.state;
    const lines = this.roadName(road, this.ends(road, this.traffic).join(" → "));
    lines.push(this.scenario.closed.includes(road) ? "Closed" : time[road] === null ? "Closed to evacuees"
      : `${amount(flow[road])} vehicles, ${amount(100 * load[road])}% of capacity\nTravel time ${this.time(time[road])}`);
    const corridor = after && plan.corridors.find((one) => one.steps.some(([other]) => other === road));
    if (corridor) lines.push(`Corridor ${corridor.number}: ${corridor.lanes}, ${corridor.direction}`);
    if (after && plan.guessed.includes(road)) lines.push("Its lanes are a guess");
    if (after && plan.spare.includes(road)) lines.push("Reserved, though on no route");
    if (after && plan.backup.includes(road)) lines.push("Reserved as a backup");
    if (after && this.scenario.cut.includes(road)) lines.push("One of the roads that set the clearance");
    if (after && plan.weakest.includes(road)) lines.push("The plan's weakest road");
    if (after && plan.serves[road]) lines.push(`Targets reached this way: ${plan.serves[road]}`);
    return lines.filter(Boolean).join("\n");
  }

  /** Zoom in on some roads, if the whole map is too large to find them on. */
  reveal(roads) {
    this.host.scrollIntoView({ block: "center" });
    if (this.roads.length < 300 || !roads.length) return;
    const [xs, ys] = [0, 1].map((axis) => roads.flatMap((road) => this.shape(road)[axis]));
    const half = 0.7 * Math.max(Math.max(...xs) - Math.min(...xs), Math.max(...ys) - Math.min(...ys), 6 * this.net.grid / Math.sqrt(this.roads.length));
    const around = (values) => [-half, half].map((side) => side + (Math.min(...values) + Math.max(...values)) / 2);
    Plotly.relayout(this.host, { "xaxis.range": around(xs), "yaxis.range": around(ys) });
  }
}
