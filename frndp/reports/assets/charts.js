"use strict";

/** Plotly reads a few HTML tags in labels, so a user's text must be escaped for it. */
function literal(text) {
  return text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
}

/** Plotly is slow to start, so the page holds it as text until a chart needs it. */
function plotly() {
  if (!window.Plotly) document.head.append(element("script", byId("chart-library").textContent));
  return window.Plotly;
}

function seriesColour(number) {
  return data.seriesColours[number % data.seriesColours.length];
}

function drawChart(host, traces, xTitle, yTitle, margin = {}) {
  const axis = (text) => ({ title: { text }, fixedrange: true, automargin: true, zeroline: false });
  const layout = {
    width: host.clientWidth,
    height: host.clientHeight,
    xaxis: axis(xTitle),
    yaxis: { ...axis(yTitle.replace(" (", "<br>(")), tickformat: ",~r" },
    margin: { l: 10, r: 10, t: 10, b: 10, ...margin },
    legend: { orientation: "h", y: 1, yanchor: "bottom" },
    font: { family: "system-ui, sans-serif", color: colours.ink },
  };
  return plotly().react(host, traces, layout, { displayModeBar: false });
}

function drawHistory(host, plans, title) {
  const curves = [["best plan found", 1, "solid"], ["proven bound", 2, "dash"]];
  const traces = plans.flatMap(({ label, history }, number) =>
    curves
      .filter(([, column]) => history.some((point) => point[column] !== null))
      .map(([what, column, dash]) => ({
        name: plans.length > 1 ? `${literal(label)}: ${what}` : what,
        showlegend: true,
        x: history.map((point) => point[0]),
        y: history.map((point) => point[column]),
        mode: "lines",
        line: { shape: "hv", dash, color: seriesColour(number) },
      })));
  drawChart(host, traces, "Seconds", title);
}

/** Draw the plans as points. The one at `chosen` is larger, and a click on any calls `choose`. */
function drawTradeoff(host, { points, xTitle, yTitle }, chosen, choose) {
  const place = (some) => ({ x: some.map((point) => point.x), y: some.map((point) => point.y), showlegend: false });
  const frontier = points.filter((point) => !point.isBeaten).sort((a, b) => a.x - b.x);
  const line = { ...place(frontier), mode: "lines", line: { shape: "hv", color: colours.soft }, hoverinfo: "skip" };
  const marks = {
    ...place(points),
    mode: "markers+text",
    cliponaxis: false,
    hoverinfo: "x+y+text",
    text: points.map((point) => literal(point.text).replace(/(:|,) /g, "$1<br>")),
    textposition: "top right",
    marker: {
      size: points.map((point) => (point.plan === chosen ? 18 : 10)),
      color: points.map((point) => (point.plan === chosen ? colours.ink : colours.soft)),
      symbol: points.map((point) => (point.isBeaten ? "circle-open" : "circle")),
      opacity: 1,
    },
  };
  const isNew = !host.data;
  const hasNotes = points.some((point) => point.text.includes(": "));
  drawChart(host, [line, marks], xTitle, yTitle, { t: 50, r: hasNotes ? 120 : 50 })
    .then(() => isNew && host.on("plotly_click", (click) => choose(points[click.points[0].pointIndex].plan)));
}

window.addEventListener("relayout", () => {
  for (const host of document.querySelectorAll(".chart.js-plotly-plot")) {
    if (host.clientWidth && host.clientWidth !== host.layout.width) plotly().relayout(host, { width: host.clientWidth });
  }
});
