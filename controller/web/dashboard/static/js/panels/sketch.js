// The topology of a request, with the CPU of each node and the bandwidth of each link.

import { amount, shorten } from "../format.js";
import { along, around, Room, sizeOf } from "../labels.js";
import { canvasOf, layOut } from "../layout.js";

const MOST_WITH_AMOUNTS = 6;
const LEAST_LABELLED_RADIUS = 10;
const LONGEST_NAME = 16;
const FONT = 12;

const svg = d3.select("#sketch");

const brief = (units = 0) => (units < 1000 ? amount(units) : d3.format(".4~s")(units));

let drawn = null;

export function drawSketch({ request: { nodes, links } }) {
  const { width, height } = canvasOf(svg);
  const key = JSON.stringify([width, height, nodes, links]);
  if (key === drawn || !height) return;
  drawn = key;
  const radius = Math.max(5, Math.min(12, Math.sqrt((width * height) / nodes.length) / 5));
  const roomy = nodes.length <= MOST_WITH_AMOUNTS;
  const box = [[54, radius + 2], [width - 54, height - radius - (roomy ? 18 : 4)]];
  const places = layOut(nodes.map(({ id }) => ({ id })), links, box, radius * 3.8);
  const place = (id) => [places.get(id).x, places.get(id).y];
  const room = new Room(width, height);
  const [below, above] = svg.selectChildren("g").nodes().map((layer) => d3.select(layer));
  const write = (text, kind, spot) => spot && above.append("text").attr("class", kind).attr("x", spot[0]).attr("y", spot[1]).text(text);
  svg.selectAll("g > *").remove();
  for (const link of links) below.append("path").attr("d", `M${place(link.source)}L${place(link.target)}`);
  const halves = nodes.map((node) => {
    const text = radius < LEAST_LABELLED_RADIUS ? "" : roomy ? brief(node.cpu) : shorten(node.id, 3);
    const [[x, y], half] = [place(node.id), Math.max(radius, sizeOf(text, FONT, 700)[0] / 2 + 2)];
    const pill = below.append("rect").attr("x", x - half).attr("y", y - radius).attr("rx", radius);
    pill.attr("width", 2 * half).attr("height", 2 * radius).append("title").text(`${node.id}: CPU ${amount(node.cpu ?? 0)}`);
    write(text, "inside", room.find([[x, y]], [2 * half, 2 * radius]));
    return half;
  });
  if (!roomy) return;
  nodes.forEach((node, index) => {
    const text = shorten(node.id, LONGEST_NAME);
    const size = sizeOf(text, FONT);
    const spots = [radius, halves[index]].flatMap((reach) => around(place(node.id), reach, size));
    write(text, "name", room.find(spots, size));
  });
  for (const link of links) {
    write(brief(link.bw), "bw", room.find(along(place(link.source), place(link.target)), sizeOf(brief(link.bw), FONT)));
  }
}
