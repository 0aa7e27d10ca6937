// The selected virtual network, and what can be done to it.

import { call, networkPath } from "../api.js";
import { colourOf } from "../colours.js";
import { element, fillMenu, notify, onPress } from "../controls.js";
import { whole } from "../format.js";
import { inspected, select, update } from "../state.js";
import { drawSketch } from "./sketch.js";
import { drawTable } from "./tables.js";

const PINGS = 20;

const chosen = (id) => element(id).value;

export function drawInspector({ status, draft }) {
  const network = inspected();
  element("inspector").hidden = !network;
  if (!network) return;
  const left = network.expires_in ? [`${whole(network.expires_in)} s left`] : [];
  const condition = network.state === "planned" ? "preview" : network.state;
  d3.select("#inspector").style("--colour", colourOf(network));
  d3.select("#name").text(network.id).attr("title", network.id);
  element("facts").textContent = [condition, network.algorithm, ...left].join(" · ");
  element("reason").textContent = network.reason ?? "";
  element("delete").hidden = Boolean(draft);
  element("actions").hidden = !network.cookie;
  fillMenus(network, status.nodes);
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
onPress("ping", async () => {
  const [source, target] = [chosen("sender"), chosen("receiver")];
  if (!target) throw new Error("A ping needs two nodes.");
  const ping = { network: inspected().id, source, target, count: PINGS };
  const { sent, received, rtt_ms: time } = await call("POST", "dashboard/ping", ping);
  const speed = received ? `, in ${time} ms on average` : "";
  notify(`${source} to ${target}: ${received} of ${sent} pings answered${speed}`, received < sent);
});
