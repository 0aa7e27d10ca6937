// What the map's colours stand for, and how its hosts are placed. The user chooses; until then, we do.

import { element } from "../controls.js";
import { amount, percent, share } from "../format.js";
import { update } from "../state.js";

const BUSY_STRANDS = 30;
const CALM_STRANDS = 15; // lower, so that a map near the limit does not flicker between two views
const HEAT = d3.interpolateRgbBasis(["#2f7ed8", "#35c4b5", "#d9e650", "#ffa630"]); // no red, which is for failures

const [colouring, placing] = ["colouring", "placing"].map(element);

let chosen = false;

// Returns null for the networks' own colours. Otherwise `link` and `host` give a part's colour.
export function scaleFor(links, strands) {
  if (!chosen && strands > BUSY_STRANDS) colouring.value = "load";
  if (!chosen && strands < CALM_STRANDS) colouring.value = "network";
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

export function byConnectivity(hosts) {
  placing.parentElement.hidden = hosts.every((host) => host.x === undefined);
  return placing.parentElement.hidden || placing.value === "connectivity";
}

element("ramp").style.background = `linear-gradient(to right, ${d3.quantize(HEAT, 6)})`;
colouring.addEventListener("change", () => {
  chosen = true;
  update({});
});
placing.addEventListener("change", () => update({}));
