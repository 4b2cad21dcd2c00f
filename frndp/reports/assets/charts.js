"use strict";

const CHART_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"];

/** Plotly reads a few HTML tags in labels, so a user's text must be escaped for it. */
function literal(text) {
  return text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
}

function drawChart(id, traces, xTitle, yTitle, margin = {}) {
  const axis = (text) => ({ title: { text }, fixedrange: true, automargin: true, zeroline: false });
  const layout = {
    xaxis: axis(xTitle), yaxis: { ...axis(yTitle.replace(" (", "<br>(")), tickformat: ",~r" },
    margin: { l: 10, r: 10, t: 10, b: 10, ...margin }, legend: { orientation: "h", y: 1, yanchor: "bottom" },
    font: { family: "system-ui, sans-serif" },
  };
  return Plotly.react(id, traces, layout, { responsive: true, displayModeBar: false });
}

function drawHistory(plans, title) {
  const traces = plans.flatMap(({ label, history }, k) =>
    [["best plan found", 1, "solid"], ["proven bound", 2, "dash"]]
      .filter(([, column]) => history.some((point) => point[column] !== null))
      .map(([what, column, dash]) => ({
        name: plans.length > 1 ? `${literal(label)}: ${what}` : what, showlegend: true,
        x: history.map((point) => point[0]), y: history.map((point) => point[column]),
        mode: "lines", line: { shape: "hv", dash, color: CHART_COLOURS[k % CHART_COLOURS.length] },
      })));
  drawChart("history", traces, "Seconds", title);
}

function drawTradeoff({ points, xTitle, yTitle }, chosen, choose) {
  const place = (some) => ({ x: some.map((point) => point.x), y: some.map((point) => point.y), showlegend: false });
  const frontier = points.filter((point) => !point.isBeaten).sort((a, b) => a.x - b.x);
  const line = { ...place(frontier), mode: "lines", line: { shape: "hv", color: CHART_COLOURS[0] }, hoverinfo: "skip" };
  const marks = {
    ...place(points), mode: "markers+text", cliponaxis: false, hoverinfo: "x+y+text",
    text: points.map((point) => literal(point.text).replace(/(:|,) /g, "$1<br>")), textposition: "top right",
    marker: {
      size: points.map((point) => (point.plan === chosen ? 16 : 10)),
      color: points.map((point) => CHART_COLOURS[+(point.plan === chosen)]),
      symbol: points.map((point) => (point.isBeaten ? "circle-open" : "circle")),
      opacity: 1,
    },
  };
  const isNew = !document.getElementById("tradeoff").data;
  drawChart("tradeoff", [line, marks], xTitle, yTitle, { t: 40, r: points.some((point) => point.text.includes(": ")) ? 120 : 50 })
    .then((chart) => isNew && chart.on("plotly_click", (click) => choose(points[click.points[0].pointIndex].plan)));
}
