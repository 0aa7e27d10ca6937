// The map of the substrate: its layout, its zoom, and the layers drawn on it.

import { Room } from "../labels.js";
import { canvasOf, layOut } from "../layout.js";
import { deselect, inspected, update } from "../state.js";
import { drawGuests } from "./guests.js";
import { drawHosts, drawNames } from "./hosts.js";
import { drawLinks, drawRates } from "./links.js";
import { tenancy, waysOf } from "./tenancy.js";
import { layOutTiers, tiersOf } from "./tiers.js";
import { placementFor, scaleFor } from "./views.js";

const SHORT_NAME = 3;
const LEGIBLE_RADIUS = 14;
const ROOMY_RADIUS = 20;
const GAP_SHARE = 0.76; // of the spacing, which is the side of each host's share of the map
const MANY_LINKS = 80;
const PAN = 60;

const svg = d3.select("#map");
const zoom = d3.zoom().scaleExtent([1, 12]);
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

let shape = { key: null };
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

const radiusFor = (spacing) => Math.min(24, Math.max(0.2 * spacing, Math.min(15, 0.34 * spacing)));

export function drawMap(state) {
  const { nodes, links } = state.status;
  const { width, height } = canvasOf(svg);
  const { places, spacing } = layoutOf(nodes, links, width, height);
  // Zooming spreads the hosts out rather than magnifying them, so that a crowded part becomes legible.
  const transform = d3.zoomTransform(svg.node());
  const radius = radiusFor(spacing * transform.k);
  const focus = Object.keys(inspected()?.nodes ?? {}).length ? inspected() : undefined;
  // The preview of a change stands in for the network that runs.
  const others = state.networks.filter(({ id }) => state.draft?.state !== "planned" || id !== state.draft.id);
  const tenants = tenancy(state.draft ? [...others, state.draft] : others, focus);
  const view = {
    scale: scaleFor(links, d3.sum(tenants.onLink.values(), (strands) => strands.length)),
    chosen: state.part,
    radius,
    room: new Room(width, height),
    area: width * height * transform.k ** 2,
    legible: radius >= LEGIBLE_RADIUS,
    roomy: radius >= ROOMY_RADIUS,
    namesInside: radius >= LEGIBLE_RADIUS && nodes.every((host) => host.id.length <= SHORT_NAME),
    inFocus: new Set([...Object.values(focus?.nodes ?? {}), ...(focus?.links.flatMap(waysOf).flat() ?? [])]),
    place: (id) => transform.apply([places.get(id).x, places.get(id).y]),
  };
  svg.classed("crowded", !view.roomy).classed("tangled", links.length > MANY_LINKS).classed("focused", Boolean(focus));
  svg.classed("scaled", Boolean(view.scale));
  const shown = nodes.filter((host) => view.room.shows(view.place(host.id), radius));
  // Each layer takes room for its labels, so those that come first get the best spots.
  const pipes = drawLinks(links, tenants.onLink, view);
  drawHosts(shown, tenants.onHost, view);
  drawGuests(nodes, tenants.onHost, view);
  drawNames(shown, view);
  drawRates(pipes, view);
}

function layoutOf(nodes, links, width, height) {
  const shapeKey = JSON.stringify([nodes.map((host) => [host.id, host.role]), links.length]);
  if (shapeKey !== shape.key) shape = { key: shapeKey, tiers: tiersOf(nodes, links) };
  const placement = placementFor(nodes, shape.tiers);
  const key = JSON.stringify([width, height, placement, shapeKey]);
  if (key === layout.key) return layout;
  const spacing = Math.sqrt((width * height) / Math.max(1, nodes.length));
  const radius = radiusFor(spacing);
  const captions = nodes.some((host) => Object.keys(host.resources).length) ? 14 : 0;
  const side = placement === "tier" ? 12 : radius * 2.6;
  const box = [[side, radius * 1.5 + 24], [width - side, height - radius - 24 - captions]];
  if (placement === "tier") {
    const { places, gap } = layOutTiers(shape.tiers, box);
    layout = { key, places, spacing: gap / GAP_SHARE };
  } else {
    const hosts = placement === "location" ? nodes : nodes.map(({ id }) => ({ id }));
    layout = { key, places: layOut(hosts, links, box, Math.min(spacing * GAP_SHARE, radius * 5)), spacing };
  }
  zoom.translateExtent([[0, 0], [width, height]]);
  return layout;
}
