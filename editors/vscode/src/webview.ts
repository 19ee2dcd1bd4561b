// Runs in the plot's page, and draws a chart for each variable.

import uPlot from "uplot";
import "uplot/dist/uPlot.min.css";

import type { Chart, Plot } from "./series";

const CHART_HEIGHT = 220;

// These read well on both light and dark themes.
const LINE = "#3b8eea";
const BAND = "#3b8eea40";
const GRID = "#80808030";

function say(text: string): void {
  document.body.appendChild(document.createElement("p")).textContent = text;
}

function draw(time: number[], chart: Chart): void {
  const axis = { stroke: getComputedStyle(document.body).color, grid: { stroke: GRID }, ticks: { stroke: GRID } };
  const size = (): { width: number; height: number } => ({ width: document.body.clientWidth, height: CHART_HEIGHT });
  const options: uPlot.Options = {
    ...size(),
    title: chart.name,
    scales: { x: { time: false } },
    axes: [axis, { ...axis, size: 70 }],
    series: [
      { label: "time" },
      { label: "mean", stroke: LINE, width: 1.5 },
      { label: "5%", stroke: BAND },
      { label: "95%", stroke: BAND },
    ],
    bands: [{ series: [3, 2], fill: BAND }],
    cursor: { sync: { key: "time" } },
  };
  const drawn = new uPlot(options, [time, chart.mean, chart.low, chart.high], document.body);
  new ResizeObserver(() => drawn.setSize(size())).observe(document.body);
}

const plot: Plot = JSON.parse(document.getElementById("plot")?.textContent ?? "");
say(plot.variables > 0 ? `${plot.caption} Drag to zoom, and double-click to go back.` : "This model has no variables.");
if (plot.variables > plot.charts.length) {
  say(`These are the first ${plot.charts.length} of ${plot.variables} variables.`);
}
for (const chart of plot.charts) {
  draw(plot.time, chart);
}
