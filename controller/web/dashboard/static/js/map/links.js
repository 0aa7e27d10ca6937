// Substrate links. One that is awake is a pipe, which the networks on it fill by their share of its bandwidth.

import { element } from "../controls.js";
import { amount, labelsOf, linkKey, percent, rate, share, whole } from "../format.js";
import { along, sizeOf } from "../labels.js";
import { update } from "../state.js";

const QUIET_MBPS = 0.01; // discovery's own frames stay below this
const INK = 0.07; // the share of the map that pipes may cover, so that a busy one stays legible
const THINNEST_PIPE = 2;
const THINNEST_STRAND = 1.2;
const THINNEST_IN_FOCUS = 3.5;
const MOST_DRAWN = 1000; // more would make a grey mat, and slow the page
const CROSS = 18;
const RATE_FONT = 13; // as in map.css
const RATES_WHEN_ROOMY = 40;
const RATES_WHEN_CROWDED = 5;

// Returns the links that were drawn, and the width of their pipes.
export function drawLinks(links, strandsOn, view) {
  const matters = ({ source, target, state }) =>
    state === "failed" || strandsOn.has(linkKey(source, target)) || [source, target, linkKey(source, target)].includes(view.chosen);
  const placed = (links.length > MOST_DRAWN ? links.filter(matters) : links).map((link) => measure(link, strandsOn, view));
  element("left-out").hidden = placed.length === links.length;
  element("left-out").textContent = `${whole(links.length - placed.length)} idle links are not drawn`;
  const length = d3.sum(placed, (link) => (link.strands.length ? 2 * link.reach : 0));
  const bore = Math.round(Math.max(THINNEST_PIPE, Math.min(view.radius * 0.8, (INK * view.area) / length)));
  const drawn = d3
    .select("#links")
    .selectAll(".link")
    .data(d3.sort(placed, prominence, (link) => (view.scale ? share(link.bw_used, link.bw) : 0)), (link) => link.key)
    .join(create)
    .attr("class", (link) => `link ${link.state}`)
    .classed("chosen", (link) => link.key === view.chosen)
    .classed("near", (link) => [link.source, link.target].includes(view.chosen))
    .classed("in-focus", (link) => link.focused)
    .classed("idle", (link) => !link.strands.length)
    .attr("transform", (link) => `translate(${link.middle}) rotate(${link.degrees})`);
  drawn.select("title").text(describe);
  drawn.select(".target").attr("d", ({ reach }) => `M${-reach} ${-bore / 2 - 3}H${reach}v${bore + 6}H${-reach}z`);
  const scaled = (link) => view.scale && link.state !== "failed" && (view.scale.ofDelay || link.strands.length > 0);
  drawn
    .select(".pipe")
    .attr("d", ({ reach }) => `M${-reach} 0H${reach}`)
    .attr("stroke-width", (link) => (scaled(link) ? THINNEST_STRAND + bore * share(link.bw_used, link.bw) : bore))
    .style("stroke", (link) => (scaled(link) ? view.scale.link(link) : null));
  drawn.select(".packets").attr("d", packetPath);
  drawn
    .select(".strands")
    .selectAll("path")
    .data((link) => bundle(link, bore, view), (strand) => `${strand.way} ${strand.network}`)
    .join((enter) => enter.append("path").attr("class", "strand tenant arriving"))
    .classed("in-focus", (strand) => strand.focused)
    .classed("planned", (strand) => strand.planned)
    .classed("backup", (strand) => strand.way === "backup")
    .attr("d", (strand) => `M${-strand.reach} ${strand.offset}H${strand.reach}`)
    .attr("stroke", (strand) => strand.colour)
    .attr("stroke-width", (strand) => strand.width);
  for (const link of placed) if (link.state === "failed") view.room.take(link.middle, [CROSS, CROSS]);
  return { links: placed, bore };
}

function prominence(link) {
  return [link.state === "awake", link.strands.length, link.focused, link.state === "failed"].findLastIndex(Boolean);
}

function measure(link, strandsOn, view) {
  const key = linkKey(link.source, link.target);
  const strands = strandsOn.get(key) ?? [];
  const [[x1, y1], [x2, y2]] = [view.place(link.source), view.place(link.target)];
  return {
    ...link,
    key,
    strands,
    focused: strands.some((strand) => strand.focused),
    middle: [(x1 + x2) / 2, (y1 + y2) / 2],
    degrees: (Math.atan2(y2 - y1, x2 - x1) * 180) / Math.PI,
    reach: Math.hypot(x2 - x1, y2 - y1) / 2,
    busiest: Math.max(...link.mbps),
  };
}

function create(enter) {
  const link = enter.append("g").on("click", (_, { key }) => update({ part: key }));
  link.append("title");
  link.append("path").attr("class", "target");
  link.append("path").attr("class", "pipe");
  link.append("g").attr("class", "strands");
  link.append("path").attr("class", "packets");
  link.append("path").attr("class", "cross").attr("d", "M-8-8 8 8M8-8-8 8");
  return link;
}

function packetPath({ reach, mbps: [forward, back] }) {
  if (Math.max(forward, back) <= QUIET_MBPS) return null;
  return forward >= back ? `M${-reach} 0H${reach}` : `M${reach} 0H${-reach}`;
}

// Under a scale of colours, only the selected network keeps its own.
function bundle({ strands: all, bw, reach }, bore, { scale }) {
  const strands = scale ? all.filter((strand) => strand.focused) : all;
  const thinnest = (strand) => (strand.focused ? THINNEST_IN_FOCUS : THINNEST_STRAND);
  const widths = strands.map((strand) => Math.max(thinnest(strand), bore * share(strand.bw, bw)));
  const edges = d3.cumsum(widths);
  return strands.map((strand, index) => ({
    ...strand,
    reach,
    width: widths[index],
    offset: edges[index] - widths[index] / 2 - edges.at(-1) / 2,
  }));
}

// A rate stands beside its link, wherever along it there is room.
export function drawRates({ links, bore }, view) {
  const [figure, least, words] = view.scale?.ofDelay
    ? [(link) => link.delay, 0, (ms) => `${amount(ms)} ms`]
    : [(link) => link.busiest, QUIET_MBPS, rate];
  const busy = d3.sort(links.filter((link) => figure(link) > least), (link) => -figure(link));
  const labels = busy.slice(0, view.roomy ? RATES_WHEN_ROOMY : RATES_WHEN_CROWDED).map((link) => {
    const text = words(figure(link));
    const [width, height] = sizeOf(text, RATE_FONT, 700);
    const angle = ((((link.degrees + 270) % 180) - 90) * Math.PI) / 180;
    const [dx, dy] = [Math.sin(angle), -Math.cos(angle)];
    const clearance = (bore + Math.abs(dx) * width + Math.abs(dy) * height) / 2;
    const spots = along(view.place(link.source), view.place(link.target)).flatMap(([x, y]) =>
      [clearance, -clearance].map((away) => [x + away * dx, y + away * dy]),
    );
    return { text, spot: view.room.find(spots, [width, height]) };
  });
  d3.select("#rates")
    .selectAll("text")
    .data(labels.filter(({ spot }) => spot))
    .join("text")
    .attr("class", "rate")
    .attr("transform", ({ spot }) => `translate(${spot})`)
    .text(({ text }) => text);
}

function describe({ source, target, state, bw, bw_used: used, delay, mbps, labels }) {
  return [
    `${source} – ${target}: ${state}`,
    `Bandwidth booked: ${amount(used)} of ${amount(bw)} (${percent(share(used, bw))})`,
    `Delay: ${amount(delay)} ms`,
    `Measured: ${rate(mbps[0])} to ${target}, ${rate(mbps[1])} back`,
    ...labelsOf({ labels }),
  ].join("\n");
}
