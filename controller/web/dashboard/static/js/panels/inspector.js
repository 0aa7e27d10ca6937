// The selected virtual network, and what can be done to it.

import { call, networkPath } from "../api.js";
import { colourOf } from "../colours.js";
import { element, fillMenu, notify, onPress, untilCalledOff } from "../controls.js";
import { labelsOf, powerOf, whole } from "../format.js";
import { servers } from "../requests.js";
import { inspected, select, update } from "../state.js";
import { edit, put } from "./composer.js";
import { drawSketch } from "./sketch.js";
import { drawTable } from "./tables.js";

const chosen = (id) => element(id).value;

const isProtected = ({ request }) => request.links.some((link) => link.protect ?? request.protect);

export function drawInspector({ status, draft, changing, destination }) {
  const network = inspected();
  element("inspector").hidden = !network;
  if (!network) return;
  const left = network.expires_in ? [`${whole(network.expires_in)} s left`] : [];
  const waiting = network.ready_in === undefined ? [] : [`ready in ${whole(network.ready_in)} s`];
  const condition = [network.state === "planned" ? "preview" : network.state, ...waiting, network.algorithm];
  if (isProtected(network)) condition.push("protected");
  d3.select("#inspector").style("--colour", colourOf(network));
  d3.select("#name").text(network.id).attr("title", labelsOf(network.request).join("\n") || null);
  element("facts").textContent = [...condition, ...(draft ? [] : powerOf(network, status)), ...left].join(" · ");
  element("reason").textContent = troubles(network).join("; ");
  element("edits").hidden = Boolean(draft);
  element("change").disabled = changing !== null;
  element("toggle-protection").disabled = changing === network.id || !network.request.links.length;
  element("toggle-protection").textContent = isProtected(network) ? "Unprotect" : "Protect";
  element("actions").hidden = !network.cookie || network.state === "booting";
  fillMenus(network, servers(status), destination);
  const tab = document.querySelector("#tabs :checked").value;
  element("details").dataset.tab = tab;
  drawSketch(network);
  drawTable(tab, network);
}

function troubles({ reason, unprotected = [], no_failover: plain = [] }) {
  return [
    reason,
    unprotected.length && `there is no backup for ${unprotected.map((link) => link.join(" – ")).join(", ")}`,
    plain.length && `${plain.join(", ")} cannot fail over`,
  ].filter(Boolean);
}

function fillMenus(network, hosts, destination) {
  const nodes = network.request.nodes.map(({ id }) => [id, id]);
  const working = hosts.filter((host) => host.state !== "failed");
  fillMenu("mover", nodes);
  fillMenu("destination", [["", "best host"], ...working.map(({ id }) => [id, id])]);
  const shown = working.some(({ id }) => id === destination) ? destination : "";
  if (chosen("destination") !== shown) element("destination").value = shown;
  fillMenu("sender", nodes);
  fillMenu("receiver", nodes.filter(([id]) => id !== chosen("sender")).reverse());
}

element("tabs").addEventListener("change", () => update({}));
element("sender").addEventListener("change", () => update({}));
element("destination").addEventListener("change", () => update({ destination: chosen("destination") }));

onPress("delete", async () => {
  await call("DELETE", networkPath(inspected().id));
  select(null);
  element("submit").focus();
});
onPress("migrate", () =>
  untilCalledOff(async (signal) => {
    const [{ id, nodes }, node, to] = [inspected(), chosen("mover"), chosen("destination") || null];
    const now = (await call("POST", `${networkPath(id)}/migrate`, { node, to }, signal)).nodes[node];
    update({ destination: "" });
    notify(now === nodes[node] ? `${node} was on ${now} already, and has not moved` : `${node} has moved from ${nodes[node]} to ${now}`);
  }),
);
onPress("toggle-protection", () => {
  const { request } = inspected();
  const links = request.links.map((link) => ({ ...link, protect: undefined }));
  return untilCalledOff((signal) => put({ ...request, links, protect: !isProtected(inspected()) }, signal));
});
onPress("change", () => edit(inspected()));
