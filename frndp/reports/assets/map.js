"use strict";

/** The map: layers on a canvas, with lettering over them, a legend, and tips on what is pointed at. */
class RoadMap {
  static REACH = 9; // pixels from the mouse within which a road or site is found
  static FINGER_REACH = 18;
  static MOST_LIVE_ROADS = 5000; // A larger map is only stretched while it moves, and painted at rest.
  static LEAST_TOWN = 300; // roads
  static LEAST_GAIN = 2; // in scale, for which a map opens on a part of itself
  static REST = 120; // milliseconds

  /**
   * A page's listener has `tip`, and may have `tapped` and `hovered`. They get what was found, as
   * {point, site, road}, where a site is {layer, node}. Its `isPreferred` tells which near roads win.
   */
  constructor(listener) {
    this.listener = listener;
    this.host = byId("map");
    this.layers = [];
    this.routes = [];
    this.view = new Viewport(this.host, this);
    this.backdrop = new Backdrop(net.backdrop);
    this.locator = new Locator(this);
    this.lettering = new Lettering(this);
    byId("zoom-in").onclick = () => this.view.zoom(2);
    byId("zoom-out").onclick = () => this.view.zoom(0.5);
    byId("zoom-whole").onclick = () => this.view.showWhole();
    const follow = () => this.view.measure() && this.paint();
    new ResizeObserver(follow).observe(this.host);
    window.addEventListener("relayout", follow);
  }

  /** Show some layers. Each of the routes is {steps, number, arrow}, for the lettering. */
  show(layers, routes = []) {
    this.layers = layers.filter((layer) => !isEmpty(layer));
    this.routes = routes;
    this.drawLegend();
    this.view.measure();
    this.paint();
  }

  paint() {
    const { view } = this;
    clearTimeout(this.timer);
    this.painted = view.position;
    byId("scene").style.transform = "";
    this.backdrop.paint(byId("backdrop"), view);
    const painter = new Painter(byId("roads"), view.width, view.height);
    const pen = clamp(Math.sqrt(net.usualSize / view.perPixel / 11), 0.45, 1.9);
    for (const layer of this.layers) painter.layer(layer, view, pen);
    this.highlight([]);
    this.locator.draw();
    this.lettering.draw(this.backdrop.places(view));
  }

  /** Light up some roads, without painting the map again. */
  highlight(roads) {
    const painter = new Painter(byId("highlight"), this.view.width, this.view.height);
    painter.layer(roadLayer("", roads, colours.ink, 11, { opacity: 0.25 }), this.view, 1);
  }

  drawLegend() {
    const named = grouped(this.layers, (layer) => (layer.name ? [layer.name] : []));
    const items = [...named.values()].map(([first]) => first).sort((a, b) => (a.rank ?? 0) - (b.rank ?? 0));
    byId("legend").replaceChildren(...items.map((layer) => {
      const item = element("li");
      item.append(Painter.swatch(layer), element("span", layer.name));
      return item;
    }));
  }

  moved() {
    const { view, painted } = this;
    if (!painted) return;
    byId("tip").hidden = true;
    const [left, top] = view.pixel(painted.x, painted.y);
    const shift = `translate(${left - view.width / 2}px, ${top - view.height / 2}px)`;
    byId("scene").style.transform = `${shift} scale(${painted.perPixel / view.perPixel})`;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.paint(), net.roads.length > RoadMap.MOST_LIVE_ROADS ? RoadMap.REST : 0);
  }

  hovered(pixel) {
    const found = pixel && this.find(pixel, RoadMap.REACH);
    this.host.classList.toggle("on-target", found?.site?.layer.kind === "target");
    this.showTip(found, pixel);
    this.listener.hovered?.(found);
  }

  /** A finger cannot hover, so a tap that the page has no use for shows the tip. */
  tapped(pixel, isFinger) {
    const found = this.find(pixel, isFinger ? RoadMap.FINGER_REACH : RoadMap.REACH);
    const isUsed = this.listener.tapped?.(found);
    this.showTip(isUsed ? null : found, pixel);
  }

  find(pixel, reach) {
    return { point: this.view.point(...pixel), site: this.siteNear(pixel, reach), road: this.roadNear(pixel, reach) };
  }

  /** Return the nearest site, or else the one whose label is there. Targets come before other sites. */
  siteNear([left, top], reach) {
    let best = null;
    for (const layer of this.layers.filter((one) => one.nodes)) {
      layer.nodes.forEach((node, k) => {
        const [x, y] = this.view.pixel(...layer.points[k]);
        const distance = Math.hypot(x - left, y - top);
        const rank = distance - (layer.kind === "target" ? reach : 0);
        const own = layer.sizes ? Math.min(reach, layer.sizes[k] / 2) : reach; // Small circles must not hide the roads.
        if (distance <= own && rank <= (best?.rank ?? Infinity)) best = { layer, node, rank };
      });
    }
    return best ?? this.lettering.siteAt(left, top);
  }

  roadNear(pixel, reach) {
    const [x, y] = this.view.point(...pixel);
    const radius = reach * this.view.perPixel;
    const box = [x - radius, y - radius, x + radius, y + radius];
    let best = null;
    for (const road of net.roads.filter((one) => net.touches(one, box))) {
      const distance = net.distance(road, [x, y]);
      const rank = distance - (this.listener.isPreferred?.(road) ? radius / 4 : 0);
      if (distance <= radius && rank < (best?.rank ?? Infinity)) best = { road, rank };
    }
    return best?.road ?? null;
  }

  showTip(found, pixel) {
    const tip = byId("tip");
    const isSomething = found && (found.site || found.road !== null);
    const [title, ...lines] = isSomething ? this.listener.tip(found).filter(Boolean) : [];
    tip.hidden = !title;
    if (!title) return;
    tip.replaceChildren(element("strong", title), ...lines.map((line) => element("div", line)));
    const place = (at, size, room) => `${Math.max(0, at + 14 + size > room ? at - 14 - size : at + 14)}px`;
    tip.style.left = place(pixel[0], tip.offsetWidth, this.view.width);
    tip.style.top = place(pixel[1], tip.offsetHeight, this.view.height);
  }

  /** Return the box of some roads and nodes, with enough around them to show where they are. */
  surroundings(roads, nodes) {
    const lines = [...roads.map((road) => net.shape(road)), ...nodes.map((node) => net.point(node).map((value) => [value]))];
    const [west, south, east, north] = Network.boxOf(lines);
    const least = Math.min(8 * net.usualSize, net.grid / 2);
    const wider = Math.max(0, least - Math.max(east - west, north - south)) / 2;
    return [west - wider, south - wider, east + wider, north + wider];
  }

  /** Start on some roads and nodes, if they would be too small to read on a town's whole map. */
  openOn(roads, nodes) {
    if (!roads.length || net.roads.length < RoadMap.LEAST_TOWN) return;
    const [west, south, east, north] = this.surroundings(roads, nodes);
    const wider = 0.08 * Math.max(east - west, north - south);
    const box = [west - wider, south - wider, east + wider, north + wider];
    if (RoadMap.LEAST_GAIN * this.view.fitting(box).perPixel < this.view.perPixel) {
      this.view.moveTo({ restingBox: box });
      this.paint();
    }
  }

  /** Bring the map on to the screen and zoom to some roads and nodes, clear of any card that is open. */
  reveal(roads, nodes = []) {
    byId("frame").scrollIntoView({ block: "nearest" });
    if (!roads.length && !nodes.length) return;
    const box = this.surroundings(roads, nodes);
    const card = document.querySelector("#frame .card:not([hidden])");
    const rooms = card ? [{ left: card.offsetLeft + card.offsetWidth }, { bottom: this.view.height - card.offsetTop }] : [{}];
    const margin = Math.min(this.view.width, this.view.height) / 11;
    const positions = rooms.map((room) => this.view.fitting(box, { ...room, margin }));
    this.view.moveTo(positions.sort((a, b) => a.perPixel - b.perPixel)[0]);
    this.paint();
  }
}
