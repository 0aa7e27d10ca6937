// Substrate nodes. One that is awake has a ring, which the networks on it fill by their share of its CPU.
// A switch is square, and has no ring.

import { element } from "../controls.js";
import { amount, percent, share, shorten } from "../format.js";
import { update } from "../state.js";

const LONGEST_NAME = 32;
const LONGEST_NAME_WHEN_CROWDED = 12;

export function drawHosts(hosts, guestsOn, view) {
  const { radius, roomy, namesInside } = view;
  const core = radius * 0.72;
  const load = (host) => share(host.cpu_used, host.cpu);
  const size = (host) => (host.state === "asleep" && !namesInside ? radius * 0.45 : core);
  const drawn = d3
    .select("#hosts")
    .selectAll(".host")
    .data(hosts, (host) => host.id)
    .join(create)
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
    .attr("rx", (host) => (host.role === "switch" ? 0.2 : 1) * size(host));
  drawn.select(".cross").attr("transform", `scale(${radius / 22})`);
  drawn
    .select(".inside")
    .attr("font-size", Math.max(10, radius * 0.52))
    .text((host) => (namesInside ? host.id : host.state === "awake" && host.role !== "switch" ? percent(load(host)) : ""));
  drawn
    .select(".name")
    .attr("y", (host) => (host.state === "awake" ? radius : size(host)) + (roomy ? 16 : 11))
    .text((host) => {
      if (namesInside && host.state !== "failed") return "";
      return shorten(host.id, roomy ? LONGEST_NAME : LONGEST_NAME_WHEN_CROWDED);
    });
  drawn
    .select(".resources")
    .attr("y", (host) => (host.state === "awake" ? radius : size(host)) + (namesInside ? 14 : 31))
    .text((host) => (roomy ? others(host).map(([name, used, all]) => `${name} ${amount(used)}/${amount(all)}`).join(" ") : ""));
  const arc = d3.arc().innerRadius(core).outerRadius(radius - 0.5);
  drawn
    .select(".slices")
    .selectAll("path")
    .data((host) => slices(host, guestsOn.get(host.id) ?? [], view.scale))
    .join("path")
    .attr("class", "tenant")
    .classed("in-focus", (slice) => slice.data.focused)
    .attr("d", arc)
    .attr("fill", (slice) => slice.data.colour);
}

function create(enter) {
  const host = enter.append("g").on("click", (_, { id }) => {
    element("destination").value = id;
    update({ part: id });
  });
  host.append("title");
  host.append("circle").attr("class", "gauge");
  host.append("g").attr("class", "slices");
  host.append("rect").attr("class", "body");
  host.append("path").attr("class", "cross").attr("d", "M-7-7 7 7M7-7-7 7");
  host.append("text").attr("class", "inside");
  host.append("text").attr("class", "name");
  host.append("text").attr("class", "resources");
  return host;
}

function slices(host, tenants, scale) {
  const guests = scale ? [{ cpu: host.cpu_used, colour: scale.host(host) }] : tenants;
  const filled = share(d3.sum(guests, (guest) => guest.cpu), host.cpu);
  return d3.pie().sortValues(null).value((guest) => guest.cpu).endAngle(2 * Math.PI * filled)(guests);
}

// Each resource beside CPU, with what is booked of it and what the host has.
function others({ resources, resources_used: used }) {
  return Object.entries(resources).map(([name, all]) => [name, used[name], all]);
}

function describe(host) {
  if (host.role === "switch") return `${host.id}: ${host.state}\nA switch`;
  const booked = [["CPU", host.cpu_used, host.cpu], ...others(host)].map(
    ([name, used, all]) => `${name} booked: ${amount(used)} of ${amount(all)} (${percent(share(used, all))})`,
  );
  return [`${host.id}: ${host.state}`, ...(host.server ? [`Server: ${host.server}`] : []), ...booked].join("\n");
}
