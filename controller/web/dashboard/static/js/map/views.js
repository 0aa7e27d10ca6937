// What the map's colours stand for, and how its hosts are placed. The user chooses; until then, we do.

import { element, fillMenu } from "../controls.js";
import { amount, percent, share } from "../format.js";
import { update } from "../state.js";

const BUSY_STRANDS = 30;
const CALM_STRANDS = 15; // lower, so that a map near the limit does not flicker between two views
const HEAT = d3.interpolateRgbBasis(["#2f7ed8", "#35c4b5", "#d9e650", "#ffa630"]); // no red, which is for failures

const [colouring, placing] = ["colouring", "placing"].map(element);

const chosen = new Set(); // the menus that the user has set

// Returns null for the networks' own colours. Otherwise `link` and `host` give a part's colour.
export function scaleFor(links, strands) {
  if (!chosen.has(colouring) && strands > BUSY_STRANDS) colouring.value = "load";
  if (!chosen.has(colouring) && strands < CALM_STRANDS) colouring.value = "network";
  const slowest = d3.max(links, (link) => link.delay) || 0;
  const host = ({ cpu_used: used, cpu }) => HEAT(share(used, cpu));
  const scale = {
    network: null,
    load: { host, top: percent(1), link: (link) => HEAT(share(link.bw_used, link.bw)) },
    delay: { host, top: `${amount(slowest)} ms`, link: (link) => HEAT(share(link.delay, slowest)), ofDelay: true },
  }[colouring.value];
  element("by-network").hidden = Boolean(scale);
  element("by-scale").hidden = !scale;
  element("scale-top").textContent = scale?.top ?? "";
  return scale;
}

// Returns "tier", "location" or "connectivity". The menu offers those that the substrate allows.
export function placementFor(hosts, tiers) {
  const located = hosts.some((host) => host.x !== undefined);
  const offered = Object.entries({ location: located, connectivity: true, tier: tiers }).filter(([, allowed]) => allowed);
  fillMenu("placing", offered.map(([name]) => [name, name]));
  placing.parentElement.hidden = offered.length === 1;
  if (!chosen.has(placing)) placing.value = tiers?.strict ? "tier" : offered[0][0];
  d3.selectAll("#legend .role").property("hidden", !tiers);
  return placing.value;
}

element("ramp").style.background = `linear-gradient(to right, ${d3.quantize(HEAT, 6)})`;
element("views").addEventListener("change", ({ target }) => {
  chosen.add(target);
  update({});
});
