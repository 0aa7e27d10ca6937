// A virtual network's hosts, paths and flow rules, each as a table.

import { call, networkPath } from "../api.js";
import { amount, rate } from "../format.js";
import { demands } from "../map/tenancy.js";
import { update } from "../state.js";

const VLAN_PRESENT = 0x1000;

const TABLES = {
  hosts: { columns: ["Node", "Host", "CPU", "Address"], rows: hostRows },
  paths: { columns: ["Link", "Bw", "Path"], rows: pathRows },
  rules: { columns: ["Switch", "Match", "Actions"], rows: ruleRows },
};

let fetched = { key: null, rules: [] };

export function drawTable(tab, network) {
  const { columns, rows } = TABLES[tab];
  d3.select("#table thead tr").selectAll("th").data(columns).join("th").text(String);
  d3.select("#table tbody")
    .selectAll("tr")
    .data(rows(network))
    .join("tr")
    .selectAll("td")
    .data((row) => row)
    .join("td")
    .filter((text, index, cells) => cells[index].textContent !== text) // rewriting would undo a text selection
    .text(String);
}

function hostRows({ request, nodes, addresses }) {
  const own = (values, id) => (Object.hasOwn(values, id) ? values[id] : "–");
  return request.nodes.map(({ id, cpu }) => [id, own(nodes, id), amount(cpu ?? 0), own(addresses, id)]);
}

function pathRows(network) {
  return demands(network).map((link) => [`${link.source} – ${link.target}`, amount(link.bw), link.path.join(" → ")]);
}

// Rules are too many to send with each snapshot, so they are fetched when the embedding is new.
function ruleRows(network) {
  const key = JSON.stringify([network.id, network.cookie, network.state, network.nodes, network.links]);
  if (key !== fetched.key) {
    fetched = { key, rules: [] };
    if (network.cookie) fetchRules(network.id, fetched);
  }
  return fetched.rules.map((rule) =>
    rule.kind === "meter"
      ? [rule.host, `meter ${rule.meter}`, rate(rule.kbps / 1000)]
      : [rule.host, Object.entries(rule.match).map(field).join("\n"), rule.actions.map(action).join("\n")],
  );
}

async function fetchRules(id, into) {
  try {
    into.rules = (await call("GET", `${networkPath(id)}?rules=true`)).rules;
    update({});
  } catch {
    into.key = null; // the next snapshot tries again
  }
}

function field([name, value]) {
  if (name === "vlan_vid") return value ? `label ${value - VLAN_PRESENT}` : "no label";
  return `${name.replace("eth_", "")} ${value}`;
}

function action([verb, ...operands]) {
  return verb === "set" ? `set ${field(operands)}` : [verb, ...operands].join(" ");
}
