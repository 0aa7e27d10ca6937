// The topology of a request, with the CPU of each node and the bandwidth of each link.

import { amount, shorten } from "../format.js";
import { canvasOf, layOut } from "../layout.js";

const MOST_WITH_AMOUNTS = 6;
const LEAST_LABELLED_RADIUS = 10;
const LONGEST_NAME = 11;

const svg = d3.select("#sketch");

const brief = (units = 0) => d3.format(units < 1 ? ".1~f" : ".2~s")(units);

let drawn = null;

export function drawSketch({ request: { nodes, links } }) {
  const { width, height } = canvasOf(svg);
  const key = JSON.stringify([width, height, nodes, links]);
  if (key === drawn) return;
  drawn = key;
  const radius = Math.max(5, Math.min(13, Math.sqrt((width * height) / nodes.length) / 5));
  const roomy = nodes.length <= MOST_WITH_AMOUNTS;
  const box = [[44, radius + 4], [width - 44, height - radius - (roomy ? 18 : 4)]];
  const places = layOut(nodes.map(({ id }) => ({ id })), links, box, radius * 3.4);
  const [below, above] = svg.selectChildren("g").nodes().map((layer) => d3.select(layer));
  svg.selectAll("g > *").remove();
  for (const link of links) {
    const [from, to] = [places.get(link.source), places.get(link.target)];
    below.append("path").attr("d", `M${from.x} ${from.y}L${to.x} ${to.y}`);
    if (!roomy) continue;
    // Off the middle, where the diagonals of a mesh cross.
    const { x, y } = d3.interpolate(from, to)(links.length > nodes.length ? 0.38 : 0.5);
    above.append("text").attr("class", "bw").attr("x", x).attr("y", y).text(brief(link.bw));
  }
  for (const node of nodes) {
    const { x, y } = places.get(node.id);
    const group = above.append("g").attr("transform", `translate(${x}, ${y})`);
    group.append("title").text(`${node.id}: CPU ${amount(node.cpu ?? 0)}`);
    group.append("circle").attr("r", radius);
    if (radius < LEAST_LABELLED_RADIUS) continue;
    group.append("text").attr("class", "inside").text(roomy ? brief(node.cpu) : shorten(node.id, 3));
    if (roomy) group.append("text").attr("y", radius + 9).text(shorten(node.id, LONGEST_NAME));
  }
}
