// The selected virtual network, and what can be done to it.

import { call, networkPath } from "../api.js";
import { colourOf } from "../colours.js";
import { element, fillMenu, notify, onPress } from "../controls.js";
import { powerOf, whole } from "../format.js";
import { servers } from "../requests.js";
import { inspected, select, update } from "../state.js";
import { edit } from "./composer.js";
import { drawSketch } from "./sketch.js";
import { drawTable } from "./tables.js";

const chosen = (id) => element(id).value;

export function drawInspector({ status, draft }) {
  const network = inspected();
  element("inspector").hidden = !network;
  if (!network) return;
  const left = network.expires_in ? [`${whole(network.expires_in)} s left`] : [];
  const waiting = network.ready_in === undefined ? [] : [`ready in ${whole(network.ready_in)} s`];
  const condition = [network.state === "planned" ? "preview" : network.state, ...waiting, network.algorithm];
  d3.select("#inspector").style("--colour", colourOf(network));
  d3.select("#name").text(network.id).attr("title", network.id);
  element("facts").textContent = [...condition, ...(draft ? [] : powerOf(network, status)), ...left].join(" · ");
  element("reason").textContent = network.reason ?? "";
  element("edits").hidden = Boolean(draft);
  element("actions").hidden = !network.cookie || network.state === "booting";
  fillMenus(network, servers(status));
  const tab = document.querySelector("#tabs :checked").value;
  element("details").dataset.tab = tab;
  drawSketch(network);
  drawTable(tab, network);
}

function fillMenus(network, hosts) {
  const nodes = network.request.nodes.map(({ id }) => [id, id]);
  const working = hosts.filter((host) => host.state !== "failed");
  fillMenu("mover", nodes);
  fillMenu("destination", [["", "best host"], ...working.map(({ id }) => [id, id])]);
  fillMenu("sender", nodes);
  fillMenu("receiver", nodes.filter(([id]) => id !== chosen("sender")).reverse());
}

element("tabs").addEventListener("change", () => update({}));
element("sender").addEventListener("change", () => update({}));

onPress("delete", async () => {
  await call("DELETE", networkPath(inspected().id));
  select(null);
  element("submit").focus();
});
onPress("migrate", async () => {
  const move = { node: chosen("mover"), to: chosen("destination") || null };
  const network = await call("POST", `${networkPath(inspected().id)}/migrate`, move);
  element("destination").value = "";
  notify(`${move.node} is on ${network.nodes[move.node]}`);
});
onPress("change", () => edit(inspected()));
