"use strict";

/** A view has a `width` and `height` in pixels, the point (`x`, `y`) at its centre, and the map's units `perPixel`. */
class View {
  constructor(fields) {
    Object.assign(this, fields);
  }

  pixel(x, y) {
    return [this.width / 2 + (x - this.x) / this.perPixel, this.height / 2 - (y - this.y) / this.perPixel];
  }

  point(left, top) {
    return [this.x + (left - this.width / 2) * this.perPixel, this.y - (top - this.height / 2) * this.perPixel];
  }

  /** Return the west, south, east and north of the view, with some pixels more on each side. */
  box(margin = 0) {
    return [...this.point(-margin, this.height + margin), ...this.point(this.width + margin, -margin)];
  }
}

/** The view of a page's map, and the gestures of mouse and fingers that move it. */
class Viewport extends View {
  static MARGIN = 22; // pixels around whatever is fitted into view
  static TOP = 22; // further pixels above it, where the buttons are
  static TAP = 7; // pixels that a pointer may move and still tap
  static SCROLL_PAUSE = 400; // milliseconds after the page has scrolled in which the wheel does not zoom

  /** The listener has the methods `moved`, `tapped` and `hovered`. */
  constructor(host, listener) {
    super({ host, listener });
    this.wholeBox = [0, 0, ...net.extent];
    this.pointers = new Map();
    this.scrolledAt = -Infinity;
    this.restingBox = this.wholeBox; // This stays fitted into view, until the user moves the map.
    this.measure();
    this.listen();
  }

  /** Follow the size of the host, and tell whether it changed. */
  measure() {
    const { clientWidth, clientHeight } = this.host;
    if (clientWidth === this.width && clientHeight === this.height) return false;
    this.width = clientWidth;
    this.height = clientHeight;
    if (this.restingBox) Object.assign(this, this.fitting(this.restingBox));
    return true;
  }

  /** Return what `moveTo` needs to come back here. */
  get position() {
    return { x: this.x, y: this.y, perPixel: this.perPixel, restingBox: this.restingBox };
  }

  get isWhole() {
    return this.restingBox === this.wholeBox;
  }

  /** Return the position that shows a box, clear of some pixels on the left and at the bottom. */
  fitting([west, south, east, north], { left = 0, bottom = 0, margin = Viewport.MARGIN } = {}) {
    const room = (pixels) => Math.max(1, pixels - 2 * margin);
    const perPixel = Math.max((east - west) / room(this.width - left), (north - south) / room(this.height - bottom - Viewport.TOP)) || 1;
    return { x: (west + east - left * perPixel) / 2, y: (south + north - (bottom - Viewport.TOP) * perPixel) / 2, perPixel };
  }

  moveTo(position) {
    Object.assign(this, { restingBox: null }, position);
    if (this.restingBox) Object.assign(this, this.fitting(this.restingBox));
    this.host.classList.toggle("moved", !this.restingBox);
    this.listener.moved();
  }

  showWhole() {
    this.moveTo({ restingBox: this.wholeBox });
  }

  /** Magnify about a pixel, which stays where it is. Zooming out ends at the whole map. */
  zoom(factor, left = this.width / 2, top = this.height / 2) {
    const perPixel = Math.max(this.perPixel / factor, net.usualSize / 2000);
    if (factor < 1 && perPixel >= this.fitting(this.wholeBox).perPixel) return this.showWhole();
    const [x, y] = this.point(left, top);
    this.moveTo({ x: x - (left - this.width / 2) * perPixel, y: y + (top - this.height / 2) * perPixel, perPixel });
  }

  pan(right, down) {
    const x = clamp(this.x - right * this.perPixel, -net.grid, 2 * net.grid);
    const y = clamp(this.y + down * this.perPixel, -net.grid, 2 * net.grid);
    this.moveTo({ x, y });
  }

  place({ clientX, clientY }) {
    const { left, top } = this.host.getBoundingClientRect();
    return [clientX - left, clientY - top];
  }

  listen() {
    const { host } = this;
    host.onpointerdown = (event) => this.press(event);
    host.onpointermove = (event) => this.move(event);
    host.onpointerup = (event) => this.release(event);
    host.onpointercancel = (event) => this.pointers.delete(event.pointerId);
    host.onpointerleave = (event) => event.pointerType === "mouse" && this.listener.hovered(null);
    host.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    // Until the map has been moved, one finger scrolls the page, but two are always for the map.
    host.addEventListener("touchmove", (event) => event.touches.length > 1 && event.preventDefault(), { passive: false });
    window.addEventListener("scroll", (event) => (this.scrolledAt = event.timeStamp));
  }

  press(event) {
    if (event.button) return;
    this.host.setPointerCapture(event.pointerId);
    this.tapAt = this.pointers.size ? null : this.place(event);
    this.pointers.set(event.pointerId, this.place(event));
  }

  move(event) {
    const [left, top] = this.place(event);
    const last = this.pointers.get(event.pointerId);
    if (!last) return this.listener.hovered([left, top]);
    if (this.tapAt && Math.hypot(left - this.tapAt[0], top - this.tapAt[1]) <= Viewport.TAP) return;
    this.tapAt = null;
    this.pointers.set(event.pointerId, [left, top]);
    const other = [...this.pointers].find(([id]) => id !== event.pointerId)?.[1];
    if (other) {
      const span = ([x, y]) => Math.max(1, Math.hypot(x - other[0], y - other[1]));
      this.pan((left - last[0]) / 2, (top - last[1]) / 2);
      this.zoom(span([left, top]) / span(last), (left + other[0]) / 2, (top + other[1]) / 2);
    } else if (!this.isWhole || event.pointerType !== "touch") {
      this.pan(left - last[0], top - last[1]);
    }
  }

  release(event) {
    const wasPressed = this.pointers.delete(event.pointerId);
    if (wasPressed && this.tapAt) this.listener.tapped(this.tapAt, event.pointerType === "touch");
  }

  /** The wheel is left to the page while that scrolls, and to scroll down from a map at rest. */
  wheel(event) {
    const isScrolling = event.timeStamp - this.scrolledAt < Viewport.SCROLL_PAUSE;
    if (!event.ctrlKey && (isScrolling || (this.restingBox && event.deltaY > 0))) return;
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1) * (event.ctrlKey ? 4 : 1);
    this.zoom(2 ** (-clamp(pixels, -200, 200) / 250), ...this.place(event));
  }
}
