// Modelled watts over time, against what they would be with everything on.

import { canvasOf } from "../layout.js";

const SHORTEST_SPAN = 30;
const LONGEST_SPAN = 600;
const TICK_WIDTH = 54;
const MARGIN = { top: 6, right: 16, bottom: 20, left: 38 };

const svg = d3.select("#chart");

export function drawChart({ history, status, time }) {
  const { width, height } = canvasOf(svg);
  const span = Math.max(SHORTEST_SPAN, Math.min(LONGEST_SPAN, time - (history[0]?.[0] ?? time)));
  const samples = [...history, [time, status.watts, status.all_on_watts]];
  const x = d3.scaleLinear([span, 0], [MARGIN.left, width - MARGIN.right]).clamp(true);
  const most = d3.max(samples, ([, , allOn]) => allOn) || 1;
  const y = d3.scaleLinear([0, most], [height - MARGIN.bottom, MARGIN.top]);
  const when = ([sampled]) => x(time - sampled);
  const used = ([, watts]) => y(watts);
  const allOn = ([, , watts]) => y(watts);
  const draw = (name, shape) => svg.select(`path.${name}`).attr("d", shape.curve(d3.curveStepAfter)(samples));
  draw("saved", d3.area(when, used, allOn));
  draw("used", d3.area(when, y(0), used));
  draw("all-on", d3.line(when, allOn));
  draw("now", d3.line(when, used));
  const step = [10, 20, 30, 60, 120, 180, 300].find((seconds) => x(0) - x(seconds) >= TICK_WIDTH) ?? span;
  svg
    .select(".time")
    .attr("transform", `translate(0, ${y(0)})`)
    .call(d3.axisBottom(x).tickValues(d3.range(0, span, step)).tickFormat(ago).tickSize(3));
  svg
    .select(".watts")
    .attr("transform", `translate(${MARGIN.left}, 0)`)
    .call(d3.axisLeft(y).tickValues([0, most / 2, most]).tickFormat(d3.format(".2~s")).tickSize(3));
}

function ago(seconds) {
  if (seconds === 0) return "now";
  return seconds % 60 ? `−${seconds} s` : `−${seconds / 60} min`;
}
