// The list of virtual networks, and the round of reconfiguration that acts on them all.

import { call } from "../api.js";
import { colourOf } from "../colours.js";
import { element, notify, onPress } from "../controls.js";
import { count, powerOf } from "../format.js";
import { deselect, inspected, select } from "../state.js";

const SOME = "Select one to see its topology, hosts, paths, traffic and flow rules.";
const NONE = "None yet. Submit a request, and watch the hosts wake for it.";
const ENDINGS = ["reject", "expire", "delete"];
const MARKS = { pending: " …", booting: " …", degraded: " ⚠" };

let inView = null;

export function drawNetworks({ status, networks, events, selected }) {
  const shown = inspected();
  const buttons = d3
    .select("#networks")
    .selectAll("button")
    .data(networks, (network) => network.id)
    .join("button")
    .attr("class", (network) => network.state)
    .attr("aria-pressed", (network) => network === shown)
    .attr("title", (network) => `${network.id}: ${[network.state, ...powerOf(network, status)].join(", ")}`)
    .style("--colour", colourOf)
    .text((network) => network.id + (MARKS[network.state] ?? ""))
    .on("click", (_, network) => select(network === shown ? null : network.id));
  element("hint").hidden = Boolean(shown);
  // The list scrolls to the selected one, or else to the newest, but only once: the user may scroll too.
  const wanted = networks.includes(shown) ? shown : networks.at(-1);
  const key = JSON.stringify([wanted?.id, Boolean(shown)]);
  if (key !== inView) buttons.filter((network) => network === wanted).node()?.scrollIntoView({ block: "nearest" });
  inView = key;
  // The selected one may have expired, or have been rejected when its window closed.
  const ending = events.findLast(({ event, id }) => id === selected && ENDINGS.includes(event));
  element("hint").textContent = ending?.message ?? (networks.length ? SOME : NONE);
}

onPress("reconfigure", async () => {
  const { reconfigurer, moves } = await call("POST", "reconfigure", {});
  notify(`${reconfigurer} ${moves.length ? `moved ${count(moves.length, "node")}` : "found no node worth moving"}`);
});
addEventListener("keydown", (event) => event.key === "Escape" && deselect());
