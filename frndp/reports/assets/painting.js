"use strict";

/** Each symbol but the circle and the ring is a polygon in a square from -1 to 1. */
const SYMBOLS = (() => {
  const quarters = (corners) => [0, 1, 2, 3].flatMap((turns) => turned(corners, turns * Math.PI / 2));
  const turned = (corners, angle) =>
    corners.map(([x, y]) => [x * Math.cos(angle) - y * Math.sin(angle), x * Math.sin(angle) + y * Math.cos(angle)]);
  const cross = (arm) => quarters([[1, -arm], [1, arm], [arm, arm]]);
  return { square: quarters([[1, 1]]), diamond: quarters([[1, 0]]), cross: cross(0.38), x: turned(cross(0.24), Math.PI / 4) };
})();

/** A painter draws layers on a canvas. */
class Painter {
  static BATCH = 200; // lines in one stroke; a browser is slow to fill in a path of many more

  /** Size and clear a canvas, with a dot for each of the screen's, or more for paper. */
  constructor(canvas, width, height) {
    const density = folds.isOnPaper ? 3 : window.devicePixelRatio;
    canvas.width = Math.round(width * density);
    canvas.height = Math.round(height * density);
    this.context = canvas.getContext("2d");
    this.context.scale(density, density);
    this.context.lineJoin = "round";
    this.context.lineCap = "round";
  }

  /** Paint the part of a layer that is in view. The `pen` scales widths and sizes. */
  layer(layer, view, pen) {
    if (layer.points) return this.markersInView(layer, view, pen);
    const box = view.box(20);
    const roads = layer.roads?.filter((road) => net.touches(road, box));
    const lines = layer.lines ?? (layer.dash ? net.joined(roads) : roads.map((road) => net.shape(road)));
    const paths = lines.map(([xs, ys]) => xs.map((x, k) => view.pixel(x, ys[k])));
    const width = Math.max(layer.least ?? 0.5, layer.width * pen);
    this.strokes(layer, layer.shift ? paths.map((path) => Painter.shifted(path, layer.shift)) : paths, width);
  }

  /** The more markers are in view, the smaller they are, or they would hide the roads. */
  markersInView(layer, view, pen) {
    const pixels = layer.points.map((point) => view.pixel(...point));
    const isSeen = ([x, y]) => x > -30 && y > -30 && x < view.width + 30 && y < view.height + 30;
    const seen = [...pixels.keys()].filter((k) => isSeen(pixels[k]));
    const room = Math.sqrt(view.width * view.height / seen.length) / 110;
    const scale = layer.sizes ? 1 : clamp(Math.min(room, 0.4 + 0.6 * pen), 0.35, 1.3);
    layer.drawnSize = layer.size * scale;
    for (const k of seen) this.marker(layer, pixels[k], layer.sizes?.[k] ?? layer.drawnSize);
  }

  strokes(style, paths, width) {
    const { context } = this;
    if (style.casing) this.strokes({ colour: style.casing }, paths, width + 2.5);
    context.strokeStyle = style.colour;
    context.lineWidth = width;
    context.setLineDash((style.dash ?? []).map((length) => length * width));
    context.lineCap = style.dash === DASHED ? "butt" : "round";
    for (let first = 0; first < paths.length; first += Painter.BATCH) {
      context.beginPath();
      for (const path of paths.slice(first, first + Painter.BATCH)) {
        path.forEach(([x, y], k) => (k ? context.lineTo(x, y) : context.moveTo(x, y)));
      }
      if (style.fill) {
        context.globalAlpha = style.fill;
        context.fillStyle = style.colour;
        context.fill();
      }
      context.globalAlpha = style.opacity ?? 1;
      context.stroke();
    }
    context.globalAlpha = 1;
    context.setLineDash([]);
  }

  marker({ symbol, colour, edge, opacity }, [x, y], size) {
    const { context } = this;
    const half = size / 2;
    context.beginPath();
    if (symbol in SYMBOLS) SYMBOLS[symbol].forEach(([dx, dy]) => context.lineTo(x + dx * half, y + dy * half));
    else context.arc(x, y, half, 0, 2 * Math.PI);
    context.closePath();
    const isRing = symbol === "ring";
    context.globalAlpha = opacity ?? 1;
    context.fillStyle = colour;
    if (!isRing) context.fill();
    context.strokeStyle = isRing ? colour : edge;
    context.lineWidth = isRing ? 2.5 : Math.min(symbol === "circle" ? 2 : 1, size / 6);
    if (isRing || edge) context.stroke();
    context.globalAlpha = 1;
  }

  /** Move a path sideways. Points that nearly coincide are dropped first, or it would curl there. */
  static shifted(path, pixels) {
    const kept = [path[0]];
    for (const point of path) {
      if (Math.hypot(point[0] - kept.at(-1)[0], point[1] - kept.at(-1)[1]) > Math.abs(pixels)) kept.push(point);
    }
    kept[Math.max(1, kept.length - 1)] = path.at(-1);
    const direction = (a, b) => {
      const length = Math.hypot(b[0] - a[0], b[1] - a[1]) || 1;
      return [(b[0] - a[0]) / length, (b[1] - a[1]) / length];
    };
    return kept.map((point, k) => {
      const before = k ? direction(kept[k - 1], point) : direction(point, kept[1]);
      const after = k + 1 < kept.length ? direction(point, kept[k + 1]) : before;
      const mitre = pixels / Math.max(0.6, 1 + before[0] * after[0] + before[1] * after[1]);
      return [point[0] - (before[1] + after[1]) * mitre, point[1] + (before[0] + after[0]) * mitre];
    });
  }

  /** Return a small canvas that shows how a layer is drawn. */
  static swatch(layer) {
    const canvas = element("canvas", undefined, "swatch");
    const painter = new Painter(canvas, 28, 18);
    const path = [[4, 9], [24, 9]];
    if (layer.onColour) painter.strokes({ colour: layer.onColour }, [path], 6);
    if (layer.points) painter.marker(layer, [14, 9], Math.min(layer.size, 15));
    else painter.strokes(layer, [path], clamp(1.4 * layer.width, layer.least ?? 1, 7));
    return canvas;
  }
}
