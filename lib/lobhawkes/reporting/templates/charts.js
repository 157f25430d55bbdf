// The chart of each answer, from questions/answer.py. A chart is drawn when its model is first shown.
const COLOURS = ["#1f5fa8", "#c0392b", "#2e8b57", "#8e44ad", "#d98200", "#008b8b", "#7f5539", "#c2185b"];
const CONFIG = { responsive: true, displayModeBar: false };
const LAG_TICKS = [[1e-6, "1 µs"], [1e-5, "10 µs"], [1e-4, "100 µs"], [1e-3, "1 ms"], [0.01, "10 ms"], [0.1, "100 ms"],
  [1, "1 s"], [10, "10 s"], [100, "100 s"], [1e3, "1,000 s"], [1e4, "10,000 s"]];
// Plotly reads a little HTML in its labels, so names are escaped for it. Elsewhere they are set as text.
const escaped = text => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");

function tracesOf(curve, kind, colour) {
  const x = kind === "lags" ? curve.x : curve.x.map(escaped), name = escaped(curve.name);
  if (kind === "lags") {
    const band = { x, mode: "lines", line: { width: 0 }, hoverinfo: "skip", showlegend: false };
    const bands = curve.low ? [{ ...band, y: curve.low }, { ...band, y: curve.high, fill: "tonexty", fillcolor: colour + "28" }] : [];
    return [...bands, { x, y: curve.y, name, mode: "lines", line: { color: colour, width: 2.5 } }];
  }
  const from = (ends, sign) => ends.map((end, at) => (end === null ? null : sign * (end - curve.y[at])));
  const error_y = curve.low ? { array: from(curve.high, 1), arrayminus: from(curve.low, -1), color: colour, thickness: 1.2 } : {};
  const look = kind === "bars" ? { type: "bar" } : { mode: "lines+markers", line: { width: 2.5 } };
  return [{ x, y: curve.y, name, error_y, marker: { color: colour, size: 9 }, ...look }];
}

function drawChart(element) {
  const chart = JSON.parse(element.dataset.chart), isNarrow = element.clientWidth < 480;
  const ticks = LAG_TICKS.filter((_, at) => !isNarrow || at % 2 === 0);
  const lags = { type: "log", tickangle: 0, tickvals: ticks.map(tick => tick[0]), ticktext: ticks.map(tick => tick[1]) };
  const layout = {
    margin: { l: 50, r: 16, t: 8, b: 40 }, font: { size: 12 }, scattermode: "group", scattergap: 0.85,
    showlegend: chart.curves.some(curve => curve.name), legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom" },
    xaxis: { title: { text: chart.x_title }, automargin: true, fixedrange: true, ...(chart.kind === "lags" ? lags : { type: "category", nticks: 12 }) },
    yaxis: { rangemode: "tozero", tickformat: chart.y_format.replace(".0%", ".3~%"), automargin: true, fixedrange: true, zerolinecolor: "#555" },
  };
  const [title, plot] = ["h3", "div"].map(tag => element.appendChild(document.createElement(tag)));
  title.textContent = chart.title;
  Plotly.newPlot(plot, chart.curves.flatMap((curve, at) => tracesOf(curve, chart.kind, COLOURS[at % COLOURS.length])), layout, CONFIG);
}

function showModel(name) {
  document.querySelectorAll("[data-model]").forEach(part => { part.hidden = part.dataset.model !== name; });
  document.querySelectorAll("[data-model]:not([hidden]) .chart:empty").forEach(drawChart);
}
