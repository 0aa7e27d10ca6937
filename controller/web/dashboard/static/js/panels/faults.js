// Failing and restoring a host or a link of the lab.

import { call } from "../api.js";
import { element, fillMenu, notify, onPress } from "../controls.js";
import { linkKey } from "../format.js";
import { state, update } from "../state.js";

const menu = element("part");

// A host is chosen by its id and a link by its key, which no id can equal.
export function drawFaults({ status, part }) {
  element("faults").hidden = !status.agent?.lab;
  const marked = (name, { state }) => (state === "failed" ? `${name} (failed)` : name);
  const named = (link) => [linkKey(link.source, link.target), marked(`${link.source} – ${link.target}`, link)];
  fillMenu("host-choices", status.nodes.map((host) => [host.id, marked(host.id, host)]));
  fillMenu("link-choices", status.links.map(named));
  if (menu.value !== (part ?? "")) menu.value = part ?? "";
}

async function plug(verb) {
  if (state.part === null) throw new Error("Choose a host or a link first, in the menu or on the map.");
  const link = state.status.links.find((link) => linkKey(link.source, link.target) === state.part);
  const name = link ? `link ${link.source} – ${link.target}` : `host ${state.part}`;
  const answer = await call("POST", verb, link ? { link: [link.source, link.target] } : { host: state.part });
  notify(`${name} ${answer.state === "failed" ? "is down" : "works"}`, (answer.state === "failed") !== (verb === "fail"));
}

menu.addEventListener("change", () => update({ part: menu.value || null }));
onPress("fail", () => plug("fail"));
onPress("restore", () => plug("restore"));
