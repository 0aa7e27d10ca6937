// Virtual nodes, as dots over their hosts. One that is selected or on the move shows its name.

import { shorten } from "../format.js";
import { select, update } from "../state.js";

const MOVE_MS = 3500; // as long as the trail's animation in map.css
const LONGEST_NAME = 32;
const TAG_HEIGHT = 20;

let lastHosts = new Map();
const moves = new Map();

export function drawGuests(hosts, guestsOn, view) {
  const present = hosts.flatMap((host) => guestsOn.get(host.id) ?? []);
  noteMoves(present);
  const named = (guest) => guest.focused || moves.has(guest.key);
  const dot = view.radius * 0.25;
  const drawn = d3
    .select("#guests")
    .selectAll(".guest")
    .data(d3.sort(present, (guest) => guest.focused, (guest) => guest.key), (guest) => guest.key)
    .join(create)
    .classed("in-focus", named)
    .classed("planned", (guest) => guest.planned)
    .classed("moving", (guest) => moves.has(guest.key));
  drawn.select("title").text((guest) => `${guest.node} of ${guest.network}, on ${guest.host}`);
  drawn.select("text").text((guest) => (named(guest) ? shorten(guest.node, LONGEST_NAME) : ""));
  drawn.each((guest, index, groups) => {
    const group = d3.select(groups[index]);
    const height = named(guest) ? TAG_HEIGHT : dot * 2;
    const width = named(guest) ? group.select("text").node().getComputedTextLength() + 16 : height;
    const tags = guestsOn.get(guest.host).filter(named);
    const dots = guestsOn.get(guest.host).filter((peer) => !named(peer));
    const [x, y] = named(guest) ? tagSpot(guest, tags, view, dots.length && dot) : dotSpot(guest, dots, view, dot);
    const inView = x < 0 || x > view.width ? x : Math.max(width / 2, Math.min(view.width - width / 2, x));
    group.style("transform", `translate(${inView}px, ${y}px)`);
    group
      .select("rect")
      .attr("x", -width / 2)
      .attr("y", -height / 2)
      .attr("width", width)
      .attr("height", height)
      .attr("rx", height / 2)
      .attr("fill", guest.colour);
  });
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

function tagSpot(guest, peers, view, dot) {
  const [x, y] = view.place(guest.host);
  return [x, y - view.radius - 2 * dot - TAG_HEIGHT * (peers.indexOf(guest) + 0.55)];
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
