"use strict";

/**
 * Water, buildings and place names behind the roads, from what `backdrop_data` returned.
 *
 * A view is {width, height, perPixel, point}: its size in CSS pixels, the grid's units in a pixel,
 * and a function from a pixel's left and top to the grid's x and y.
 */
class Backdrop {
  static LEAST_PIXELS = 1.5; // A smaller building would only be a speck.
  static LINE_PIXELS = { rivers: 2.5, shores: 1 }; // The other layers are filled.

  /** With null for data, there is nothing to paint or to name. */
  constructor(data) {
    this.data = data ?? { layers: {}, places: [] };
    this.decoded = new Map();
  }

  /** Size a canvas to a view, and paint what is in it. Land stays transparent. This is quick enough for every frame of a pan. */
  paint(canvas, view) {
    const density = window.devicePixelRatio || 1;
    const [width, height] = [view.width, view.height].map((side) => Math.round(side * density));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    Object.assign(canvas.style, { width: `${view.width}px`, height: `${view.height}px` });
    const pen = canvas.getContext("2d");
    pen.resetTransform();
    pen.clearRect(0, 0, width, height);
    const seen = Backdrop.boxOf(view);
    const scale = density / view.perPixel;
    pen.setTransform(scale, 0, 0, -scale, -seen[0] * scale, seen[3] * scale);
    for (const [layer, batches] of Object.entries(this.data.layers)) {
      const colour = this.data.colours[layer];
      const linePixels = Backdrop.LINE_PIXELS[layer];
      const least = layer === "buildings" ? Backdrop.LEAST_PIXELS * view.perPixel : 0;
      Object.assign(pen, { fillStyle: colour, strokeStyle: colour, lineJoin: "round", lineCap: "round" });
      if (linePixels) pen.lineWidth = linePixels * view.perPixel;
      for (const batch of batches) {
        if (batch.size < least || !Backdrop.meet(batch.box, seen)) continue;
        if (linePixels) pen.stroke(this.path(batch));
        else pen.fill(this.path(batch));
      }
    }
  }

  /** The places in a view, the most important first, as {name, rank, left, top} in pixels. Rank 1 is a city, and 5 a lone farm. */
  places(view) {
    const seen = Backdrop.boxOf(view);
    return this.data.places
      .filter(({ x, y }) => Backdrop.meet([x, y, x, y], seen))
      .map(({ name, rank, x, y }) => ({ name, rank, left: (x - seen[0]) / view.perPixel, top: (seen[3] - y) / view.perPixel }));
  }

  /** A batch's shapes as one path, decoded when it is first seen. Filling closes each ring, and holes run the other way round. */
  path(batch) {
    if (!this.decoded.has(batch)) {
      const path = new Path2D();
      const steps = Backdrop.numbers(batch.steps);
      let x = 0;
      let y = 0;
      let next = 0;
      for (const size of Backdrop.numbers(batch.sizes)) {
        for (let k = 0; k < size; k++) {
          x += steps[next++];
          y += steps[next++];
          if (k) path.lineTo(x, y);
          else path.moveTo(x, y);
        }
      }
      this.decoded.set(batch, path);
    }
    return this.decoded.get(batch);
  }

  /** The whole numbers in a text that `instances.shapes.encode` wrote. */
  static numbers(text) {
    const numbers = [];
    let value = 0;
    let shift = 0;
    for (let k = 0; k < text.length; k++) {
      const code = text.charCodeAt(k) - 63;
      value |= (code & 31) << shift;
      shift += 5;
      if (code < 32) {
        numbers.push(value & 1 ? ~(value >> 1) : value >> 1);
        value = 0;
        shift = 0;
      }
    }
    return numbers;
  }

  /** The west, south, east and north of a view. */
  static boxOf(view) {
    return [...view.point(0, view.height), ...view.point(view.width, 0)];
  }

  static meet(box, other) {
    return box[0] <= other[2] && other[0] <= box[2] && box[1] <= other[3] && other[1] <= box[3];
  }
}
