// The hosts of the substrate. One that is awake has a ring, which the networks on it fill by their share of its CPU.
// A switch is square, and has no ring.

import { amount, labelsOf, percent, share, shorten } from "../format.js";
import { around, sizeOf } from "../labels.js";
import { update } from "../state.js";

const LONGEST_NAME = 32;
const LONGEST_NAME_WHEN_CROWDED = 16;
const RESOURCES_FONT = 12;
const CORE = 0.72;

const coreOf = (host, view) => view.radius * (host.state === "asleep" && !view.namesInside ? 0.45 : CORE);
const reachOf = (host, view) => (host.state === "awake" && host.role !== "switch" ? view.radius : coreOf(host, view));
// On a very crowded map, a host that has no part in things has no name, and gives way to the labels of others.
const matters = ({ id, state, cpu_used: used }, view) =>
  view.legible || used > 0 || state === "failed" || view.inFocus.has(id) || id === view.chosen;

export function drawHosts(hosts, guestsOn, view) {
  const { radius, legible, namesInside } = view;
  const size = (host) => coreOf(host, view);
  const load = (host) => (host.state === "awake" && host.role !== "switch" ? percent(share(host.cpu_used, host.cpu)) : "");
  const drawn = d3
    .select("#hosts")
    .selectAll(".host")
    .data(hosts, (host) => host.id)
    .join(create)
    .filter(function changed(host) {
      const guests = guestsOn.get(host.id);
      const look = [host, guests, view.place(host.id), radius, namesInside, host.id === view.chosen, view.inFocus.has(host.id)];
      const before = this.look;
      this.look = JSON.stringify([...look, Boolean(view.scale)]);
      return this.look !== before;
    })
    .attr("class", (host) => `host ${host.role} ${host.state}`)
    .classed("chosen", (host) => host.id === view.chosen)
    .classed("in-focus", (host) => view.inFocus.has(host.id))
    .attr("transform", (host) => `translate(${view.place(host.id)})`);
  drawn.select("title").text(describe);
  drawn.select(".gauge").attr("r", radius);
  drawn
    .select(".body")
    .attr("x", (host) => -size(host))
    .attr("y", (host) => -size(host))
    .attr("width", (host) => 2 * size(host))
    .attr("height", (host) => 2 * size(host))
    .attr("rx", (host) => (host.role === "switch" ? 0.15 : 1) * size(host));
  drawn.select(".cross").attr("transform", `scale(${radius / 22})`);
  drawn
    .select(".inside")
    .attr("font-size", Math.max(10, radius * 0.52))
    .text((host) => (namesInside ? host.id : legible ? load(host) : ""));
  const arc = d3.arc().innerRadius(radius * CORE).outerRadius(radius - 0.5);
  drawn
    .select(".slices")
    .selectAll("path")
    .data((host) => slices(host, guestsOn.get(host.id) ?? [], view.scale))
    .join("path")
    .attr("class", "tenant")
    .classed("in-focus", (slice) => slice.data.focused)
    .attr("d", arc)
    .attr("fill", (slice) => slice.data.colour);
  for (const host of hosts.filter((host) => matters(host, view))) {
    view.room.take(view.place(host.id), Array(2).fill(2 * reachOf(host, view)));
  }
}

function create(enter) {
  const host = enter.append("g").on("click", (_, { id }) => update({ part: id, destination: id }));
  host.append("title");
  host.append("circle").attr("class", "gauge");
  host.append("g").attr("class", "slices");
  host.append("rect").attr("class", "body");
  host.append("path").attr("class", "cross").attr("d", "M-7-7 7 7M7-7-7 7");
  host.append("text").attr("class", "inside");
  return host;
}

// A name for which there is no room is left out, and shows on zooming in. Hosts in use come first.
export function drawNames(hosts, view) {
  const font = view.roomy ? 15 : 11;
  const urgency = (host) => [host.state !== "asleep", view.inFocus.has(host.id), host.id === view.chosen].lastIndexOf(true);
  const labels = d3.sort(hosts.filter((host) => matters(host, view)), (host) => -urgency(host)).flatMap((host) => {
    const name = shorten(host.id, view.roomy ? LONGEST_NAME : LONGEST_NAME_WHEN_CROWDED);
    const resources = others(host).map(([kind, used, all]) => `${kind} ${amount(used)}/${amount(all)}`).join(" ");
    const lines = [
      { kind: "name", font, text: view.namesInside && host.state !== "failed" ? "" : name },
      { kind: "resources", font: RESOURCES_FONT, text: view.roomy ? resources : "" },
    ].filter(({ text }) => text);
    if (!lines.length) return [];
    const sizes = lines.map((line) => sizeOf(line.text, line.font));
    const size = [d3.max(sizes, ([width]) => width), d3.sum(sizes, ([, height]) => height)];
    const spot = view.room.find(around(view.place(host.id), reachOf(host, view), size), size);
    const offsets = [(sizes[0][1] - size[1]) / 2, sizes[0][1] / 2];
    return spot ? lines.map((line, index) => ({ ...line, host, x: spot[0], y: spot[1] + offsets[index] })) : [];
  });
  d3.select("#names")
    .selectAll("text")
    .data(labels, ({ host, kind }) => `${kind} ${host.id}`)
    .join("text")
    .attr("class", ({ host, kind }) => `${kind} of-${host.state}`)
    .attr("font-size", (line) => line.font)
    .attr("x", (line) => line.x)
    .attr("y", (line) => line.y)
    .text((line) => line.text);
}

function slices(host, tenants, scale) {
  const guests = scale ? [{ cpu: host.cpu_used, colour: scale.host(host) }] : tenants;
  const filled = share(d3.sum(guests, (guest) => guest.cpu), host.cpu);
  return filled ? d3.pie().sortValues(null).value((guest) => guest.cpu).endAngle(2 * Math.PI * filled)(guests) : [];
}

// Each resource beside CPU, with what is booked of it and what the host has.
function others({ resources, resources_used: used }) {
  return Object.entries(resources).map(([name, all]) => [name, used[name], all]);
}

function describe(host) {
  const booked = [["CPU", host.cpu_used, host.cpu], ...others(host)].map(
    ([name, used, all]) => `${name} booked: ${amount(used)} of ${amount(all)} (${percent(share(used, all))})`,
  );
  const facts = host.role === "switch" ? ["A switch"] : [...(host.server ? [`Server: ${host.server}`] : []), ...booked];
  return [`${host.id}: ${host.state}`, ...facts, ...labelsOf(host)].join("\n");
}
