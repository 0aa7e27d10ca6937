// The map of the substrate: its layout, its zoom, and the layers drawn on it.

import { canvasOf, layOut } from "../layout.js";
import { deselect, inspected, update } from "../state.js";
import { drawGuests } from "./guests.js";
import { drawHosts } from "./hosts.js";
import { drawLinks } from "./links.js";
import { tenancy } from "./tenancy.js";
import { byConnectivity, scaleFor } from "./views.js";

const SHORT_NAME = 3;
const ROOMY_RADIUS = 20;
const MANY_LINKS = 80;
const PAN = 60;

const svg = d3.select("#map");
const zoom = d3.zoom().scaleExtent([1, 8]);
const KEYS = {
  "+": () => zoom.scaleBy(svg, 1.4),
  "=": () => zoom.scaleBy(svg, 1.4),
  "-": () => zoom.scaleBy(svg, 1 / 1.4),
  0: () => zoom.transform(svg, d3.zoomIdentity),
  ArrowLeft: () => zoom.translateBy(svg, PAN, 0),
  ArrowRight: () => zoom.translateBy(svg, -PAN, 0),
  ArrowUp: () => zoom.translateBy(svg, 0, PAN),
  ArrowDown: () => zoom.translateBy(svg, 0, -PAN),
};

let layout = { key: null };

svg.call(zoom.on("zoom", () => update({})));
svg.on("click", (event) => event.target === svg.node() && deselect());
// Putting elements in another order would replay their arrival.
svg.on("animationend", (event) => event.target.classList.remove("arriving"));
svg.on("keydown", (event) => {
  if (!KEYS[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  KEYS[event.key]();
});

export function drawMap(state) {
  const { nodes, links } = state.status;
  const { width, height } = canvasOf(svg);
  const spacing = Math.sqrt((width * height) / Math.max(1, nodes.length));
  const radiusAt = (scale) => Math.max(15, Math.min(24, spacing * scale * 0.2));
  const unplaced = byConnectivity(nodes);
  const key = JSON.stringify([width, height, unplaced, nodes.map((host) => host.id), links.length]);
  if (key !== layout.key) {
    const radius = radiusAt(1);
    const captions = nodes.some((host) => Object.keys(host.resources).length) ? 14 : 0;
    const box = [[radius * 2.6, radius * 1.6 + 44], [width - radius * 2.6, height - radius * 2 - captions]];
    const hosts = unplaced ? nodes.map(({ id }) => ({ id })) : nodes;
    layout = { key, places: layOut(hosts, links, box, Math.min(spacing * 0.76, radius * 5)) };
    zoom.translateExtent([[0, 0], [width, height]]);
  }
  // Zooming spreads the hosts out rather than magnifying them, so that a crowded part becomes legible.
  const transform = d3.zoomTransform(svg.node());
  const radius = radiusAt(transform.k);
  const focus = Object.keys(inspected()?.nodes ?? {}).length ? inspected() : undefined;
  // The preview of a change stands in for the network that runs.
  const others = state.networks.filter(({ id }) => state.draft?.state !== "planned" || id !== state.draft.id);
  const tenants = tenancy(state.draft ? [...others, state.draft] : others, focus);
  const view = {
    scale: scaleFor(links, d3.sum(tenants.onLink.values(), (strands) => strands.length)),
    chosen: state.part,
    radius,
    width,
    area: width * height * transform.k ** 2,
    roomy: radius >= ROOMY_RADIUS,
    namesInside: nodes.every((host) => host.id.length <= SHORT_NAME),
    inFocus: new Set([...Object.values(focus?.nodes ?? {}), ...(focus?.links.flatMap((link) => link.path) ?? [])]),
    place: (id) => transform.apply([layout.places.get(id).x, layout.places.get(id).y]),
  };
  svg.classed("crowded", !view.roomy).classed("tangled", links.length > MANY_LINKS).classed("focused", Boolean(focus));
  svg.classed("scaled", Boolean(view.scale));
  drawLinks(links, tenants.onLink, view);
  drawHosts(nodes, tenants.onHost, view);
  drawGuests(nodes, tenants.onHost, view);
}
