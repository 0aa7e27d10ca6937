// Substrate nodes. One that is awake has a ring, which the networks on it fill by their share of its CPU.

import { element } from "../controls.js";
import { amount, percent, share, shorten } from "../format.js";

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
    .attr("class", (host) => `host ${host.state}`)
    .classed("in-focus", (host) => view.inFocus.has(host.id))
    .attr("transform", (host) => `translate(${view.place(host.id)})`);
  drawn.select("title").text(describe);
  drawn.select(".gauge").attr("r", radius);
  drawn.select(".body").attr("r", size);
  drawn.select(".cross").attr("transform", `scale(${radius / 22})`);
  drawn
    .select(".inside")
    .attr("font-size", Math.max(10, radius * 0.52))
    .text((host) => (namesInside ? host.id : host.state === "awake" ? percent(load(host)) : ""));
  drawn
    .select(".name")
    .attr("y", (host) => (host.state === "awake" ? radius : size(host)) + (roomy ? 16 : 11))
    .text((host) => {
      if (namesInside && host.state !== "failed") return "";
      return shorten(host.id, roomy ? LONGEST_NAME : LONGEST_NAME_WHEN_CROWDED);
    });
  const arc = d3.arc().innerRadius(core).outerRadius(radius - 0.5);
  drawn
    .select(".slices")
    .selectAll("path")
    .data((host) => slices(host, guestsOn.get(host.id) ?? []))
    .join("path")
    .attr("class", "tenant")
    .classed("in-focus", (slice) => slice.data.focused)
    .attr("d", arc)
    .attr("fill", (slice) => slice.data.colour);
}

function create(enter) {
  const host = enter.append("g").on("click", (_, { id }) => (element("destination").value = id));
  host.append("title");
  host.append("circle").attr("class", "gauge");
  host.append("g").attr("class", "slices");
  host.append("circle").attr("class", "body");
  host.append("path").attr("class", "cross").attr("d", "M-7-7 7 7M7-7-7 7");
  host.append("text").attr("class", "inside");
  host.append("text").attr("class", "name");
  return host;
}

function slices(host, guests) {
  const filled = share(d3.sum(guests, (guest) => guest.cpu), host.cpu);
  return d3.pie().sortValues(null).value((guest) => guest.cpu).endAngle(2 * Math.PI * filled)(guests);
}

function describe({ id, state, cpu, cpu_used: used }) {
  return `${id}: ${state}\nCPU booked: ${amount(used)} of ${amount(cpu)} (${percent(share(used, cpu))})`;
}
