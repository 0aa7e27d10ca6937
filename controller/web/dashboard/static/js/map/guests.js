// Virtual nodes, as dots over their hosts. One that is selected or on the move shows its name.

import { shorten } from "../format.js";
import { sizeOf } from "../labels.js";
import { select, update } from "../state.js";

const MOVE_MS = 3500; // as long as the trail's animation in map.css
const LONGEST_NAME = 32;
const RINGS = 8;
const BEARINGS = [0, 2, -2, 1, -1, 3, -3, 4].map((eighths) => (eighths * Math.PI) / 4);
const TAG_FONT = 14; // as in map.css
const TAG_HEIGHT = 20;

let lastHosts = new Map();
const moves = new Map();

export function drawGuests(hosts, guestsOn, view) {
  const present = hosts.flatMap((host) => guestsOn.get(host.id) ?? []);
  noteMoves(present);
  const named = (guest) => guest.focused || moves.has(guest.key);
  const dot = Math.max(2, view.radius * 0.25);
  const tags = placeTags(guestsOn, named, view, dot);
  const drawn = d3
    .select("#guests")
    .selectAll(".guest")
    .data(d3.sort(present, (guest) => guest.focused, (guest) => guest.key), (guest) => guest.key)
    .join(create)
    .classed("in-focus", named)
    .classed("planned", (guest) => guest.planned)
    .classed("moving", (guest) => moves.has(guest.key));
  drawn.select("title").text((guest) => `${guest.node} of ${guest.network}, on ${guest.host}`);
  drawn.each((guest, index, groups) => {
    const group = d3.select(groups[index]);
    const dots = guestsOn.get(guest.host).filter((peer) => !tags.has(peer));
    const { text = "", size: [width, height] = [2 * dot, 2 * dot], spot } = tags.get(guest) ?? {};
    const [x, y] = spot ?? dotSpot(guest, dots, view, dot);
    group.style("transform", `translate(${x}px, ${y}px)`);
    group.select("text").text(text);
    group
      .select("rect")
      .attr("x", -width / 2)
      .attr("y", -height / 2)
      .attr("width", width)
      .attr("height", height)
      .attr("rx", height / 2)
      .attr("fill", guest.colour);
  });
  drawLeaders([...tags].filter(([, tag]) => tag.aside), view);
  drawTrails(present.filter((guest) => moves.has(guest.key)), view);
}

function create(enter) {
  const guest = enter.append("g").attr("class", "guest tenant");
  guest.on("click", (_, { network, planned }) => planned || select(network));
  guest.append("title");
  guest.append("rect").attr("class", "arriving");
  guest.append("text");
  return guest;
}

function noteMoves(guests) {
  const now = performance.now();
  for (const [key, move] of moves) if (now >= move.ends) moves.delete(key);
  for (const { key, host, planned } of guests) {
    const from = lastHosts.get(key) ?? host;
    if (from === host || planned) continue;
    moves.set(key, { from, ends: now + MOVE_MS });
    setTimeout(() => update({}), MOVE_MS);
  }
  lastHosts = new Map(guests.map((guest) => [guest.key, guest.host]));
}

function dotSpot(guest, peers, view, dot) {
  const [x, y] = view.place(guest.host);
  const orbit = view.radius + dot + 1;
  const step = Math.min((2.4 * dot) / orbit, (2 * Math.PI) / peers.length);
  const [dx, dy] = d3.pointRadial((peers.indexOf(guest) - (peers.length - 1) / 2) * step, orbit);
  return [x + dx, y + dy];
}

// Tags stand above their host, or else as near as they can, with a line to it. A node whose tag finds no room stays a dot.
function placeTags(guestsOn, named, view, dot) {
  const tags = new Map();
  for (const [host, guests] of guestsOn) {
    const [x, y] = view.place(host);
    const dots = view.scale || guests.every(named) ? 0 : 2 * dot + 1; // a scale of colours hides them
    if (dots) view.room.take([x, y - view.radius - dots / 2], [Math.min(2 * view.radius, dots * guests.length), dots]);
    for (const guest of guests.filter(named)) {
      const text = shorten(guest.node, LONGEST_NAME);
      const size = [sizeOf(text, TAG_FONT, 700)[0] + 12, TAG_HEIGHT];
      const above = [x, y - view.radius - dots - 0.55 * TAG_HEIGHT];
      const rings = d3.cross(d3.range(RINGS), BEARINGS, (ring, bearing) => {
        const [dx, dy] = d3.pointRadial(bearing, 1);
        const reach = view.radius + 2 + ring * 0.6 * TAG_HEIGHT;
        return [x + dx * (reach + size[0] / 2), y + dy * (reach + TAG_HEIGHT / 2)];
      });
      const spot = view.room.shows([x, y]) && view.room.find([above, ...rings], size);
      if (spot) tags.set(guest, { text, size, spot, aside: spot[1] !== above[1] });
    }
  }
  return tags;
}

function drawLeaders(tags, view) {
  d3.select("#leaders")
    .selectAll("path")
    .data(tags)
    .join("path")
    .attr("stroke", ([guest]) => guest.colour)
    .attr("d", ([guest, { spot }]) => `M${view.place(guest.host)}L${spot}`);
}

function drawTrails(moving, view) {
  d3.select("#trails")
    .selectAll("path")
    .data(moving, (guest) => `${guest.key}\n${guest.host}`)
    .join("path")
    .attr("class", "trail")
    .attr("d", (guest) => arrow(view.place(moves.get(guest.key).from), view.place(guest.host), view.radius * 1.6));
}

// It bows to one side, so that it is not taken for a link.
function arrow([x1, y1], [x2, y2], clearance) {
  const bend = [(x1 + x2) / 2 + (y2 - y1) / 4, (y1 + y2) / 2 - (x2 - x1) / 4];
  const near = (x, y) => d3.interpolate([x, y], bend)(clearance / (Math.hypot(bend[0] - x, bend[1] - y) || 1));
  return `M${near(x1, y1)}Q${bend} ${near(x2, y2)}`;
}
