// Failing and restoring a link of the lab.

import { call } from "../api.js";
import { element, fillMenu, notify, onPress } from "../controls.js";
import { linkKey } from "../format.js";
import { state, update } from "../state.js";

const menu = element("link");
const keyOf = (link) => linkKey(link.source, link.target);

export function drawCables({ status, link: chosen }) {
  element("cables").hidden = !status.agent?.lab;
  const label = (link) => `${link.source} – ${link.target}${link.state === "failed" ? " (failed)" : ""}`;
  fillMenu("link", [["", "Choose a link"], ...status.links.map((link) => [keyOf(link), label(link)])]);
  if (menu.value !== (chosen ?? "")) menu.value = chosen ?? "";
}

async function plug(up) {
  const link = state.status.links.find((link) => keyOf(link) === state.link);
  if (!link) throw new Error("Choose a link first, in the menu or on the map.");
  const { message } = await call("POST", "dashboard/link", { source: link.source, target: link.target, up });
  notify(message);
}

menu.addEventListener("change", () => update({ link: menu.value || null }));
onPress("fail", () => plug(false));
onPress("restore", () => plug(true));
