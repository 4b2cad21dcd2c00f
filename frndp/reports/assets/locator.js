"use strict";

/** A small picture of the whole map, with a frame around the part in view. A click on it shows the whole. */
class Locator {
  static SHARE = 0.25; // of the map's shorter side
  static LARGEST = 150; // pixels
  static MOST_ROADS = 20000; // More would only blacken so small a picture.

  constructor(map) {
    this.map = map;
    this.host = byId("locator");
    this.host.onclick = () => map.view.showWhole();
  }

  draw() {
    const { view } = this.map;
    const isCovered = Boolean(document.querySelector("#frame .card:not([hidden])"));
    this.host.hidden = view.isWhole || isCovered || net.roads.length < RoadMap.LEAST_TOWN;
    if (this.host.hidden) return;
    const side = Math.round(Math.min(Locator.LARGEST, Locator.SHARE * Math.min(view.width, view.height)));
    if (side !== this.side) this.paint(side);
    const [west, south, east, north] = view.box();
    const [left, top] = this.view.pixel(west, north);
    const [right, bottom] = this.view.pixel(east, south);
    const frame = { left: `${left}px`, top: `${top}px`, width: `${right - left}px`, height: `${bottom - top}px` };
    Object.assign(this.host.querySelector("span").style, frame);
  }

  paint(side) {
    const perPixel = Math.max(...net.extent) / (side - 8);
    const [width, height] = net.extent.map((length) => Math.max(32, Math.round(length / perPixel + 8)));
    const [behind, roads] = this.host.querySelectorAll("canvas");
    const every = Math.ceil(net.roads.length / Locator.MOST_ROADS);
    this.side = side;
    this.view = new View({ width, height, perPixel, x: net.extent[0] / 2, y: net.extent[1] / 2 });
    Object.assign(this.host.style, { width: `${width}px`, height: `${height}px` });
    this.map.backdrop.paint(behind, this.view);
    const layer = roadLayer("", net.roads.filter((road) => road % every === 0), colours.soft, 0, { least: 0.35 });
    new Painter(roads, width, height).layer(layer, this.view, 1);
  }
}
