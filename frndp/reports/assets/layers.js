"use strict";

/*
 * A map is a list of layers, painted in order. One that has a `name` is in the legend while it is in view.
 *
 * Strokes have `roads` or `lines`, a `colour` and a `width`. They may have a `least` width in pixels,
 * a `dash` in widths, an `opacity`, a `fill`, a `casing` colour, and a `shift` in pixels to their right.
 * Markers have `points`, a `symbol`, a `colour` and a `size` or `sizes`. Those of sites have `nodes`,
 * a `kind`, and a name on the map if `isLabelled`. The legend is in the order of `rank`.
 */

const DASHED = [1.7, 0.9];
const DOTTED = [0.01, 2.2];
const SITES = {
  exit: { name: "Exit", symbol: "square", size: 11 },
  entry: { name: "Responder entry", symbol: "diamond", size: 11 },
  hospital: { name: "Hospital", symbol: "cross", size: 21, isLabelled: true },
  target: { name: "Target", symbol: "circle", size: 12, isLabelled: true },
};

function roadLayer(name, roads, colour, width, style = {}) {
  return { name, roads, colour, width, ...style };
}

/** Lanes stay bold however far the map is zoomed out. */
function laneLayer(name, roads, colour, style = {}) {
  return roadLayer(name, roads, colour, 4, { least: 3.2, ...style });
}

function nodeLayer(name, nodes, symbol, colour, size, style = {}) {
  return { name, nodes, points: nodes.map((node) => net.point(node)), symbol, colour, size, ...style };
}

function siteLayer(kind, nodes) {
  const { name, symbol, size, isLabelled } = SITES[kind];
  return nodeLayer(name, nodes, symbol, colours[kind], size, { kind, isLabelled, edge: colours.ink });
}

function siteLayers(targets, hospitals) {
  return [siteLayer("exit", net.exits), siteLayer("entry", net.entries), siteLayer("hospital", hospitals), siteLayer("target", targets)];
}

/** A marker on the middle of each road finds a short one on a city's map. */
function roadMarks(name, roads, symbol, colour, size, style = {}) {
  return { name, points: roads.map((road) => net.middle(road)), symbol, colour, size, ...style };
}

function outlineLayer() {
  return { name: "Area to evacuate", lines: net.outline, colour: colours.soft, width: 0, least: 1.2, dash: [5, 4] };
}

/** A closure is as wide as a lane, so that it hides one that is reserved there. */
function closedLayer(roads) {
  return laneLayer("Closed", roads, colours.closed, { dash: DOTTED, casing: colours.paper });
}

/** The dots go on a wider line, whose colour the legend needs. */
function guessedLayer(roads, onColour) {
  return roadLayer("Lanes guessed", roads, colours.guessed, 1.3, { least: 1.2, dash: [0.01, 4.5], onColour });
}

function isEmpty(layer) {
  return !(layer.points ?? layer.roads ?? layer.lines).length;
}
