// A virtual network's hosts, paths, counters and flow rules, each as a table.

import { call, networkPath } from "../api.js";
import { amount, bytes, rate, whole } from "../format.js";
import { demands } from "../map/tenancy.js";
import { update } from "../state.js";

const VLAN_PRESENT = 0x1000;
const COUNT_EVERY_MS = 1000;

const TABLES = {
  hosts: { columns: ["Node", "Host", "Needs", "Address"], rows: hostRows },
  paths: { columns: ["Link", "Bw", "Delay", "Path"], rows: pathRows },
  traffic: { columns: ["Direction", "Rate", "Sent", "Dropped"], rows: trafficRows },
  rules: { columns: ["Switch", "Match", "Actions"], rows: ruleRows },
};

let fetched = { key: null, rules: [] };
let counted = { key: null };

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
  const needs = ({ cpu = 0, resources = {} }) =>
    [["CPU", cpu], ...Object.entries(resources)].map(([name, units]) => `${amount(units)}\u00a0${name}`).join(", ");
  return request.nodes.map((node) => [node.id, own(nodes, node.id), needs(node), own(addresses, node.id)]);
}

function pathRows(network) {
  return demands(network).map(({ source, target, bw, delay, limit, path, backup }) => [
    `${source} – ${target}`,
    amount(bw),
    `${amount(delay)}${limit === undefined ? "" : ` of ${amount(limit)}`}\u00a0ms`,
    path.join(" → ") + (backup ? `\nBackup: ${backup.join(" → ")}` : ""),
  ]);
}

// Counting holds up a software switch, so it is done only while this table is shown.
function trafficRows(network) {
  const key = JSON.stringify([network.id, network.cookie]);
  if (key !== counted.key) counted = { key, rows: [], bytes: new Map(), time: 0, due: 0 };
  if (network.cookie && performance.now() >= counted.due) count(network.id, counted);
  return counted.rows;
}

async function count(id, into) {
  into.due = Infinity;
  const answer = await call("GET", networkPath(id)).catch(() => null); // the next snapshot tries again
  const now = performance.now();
  into.due = now + COUNT_EVERY_MS;
  if (!answer) return;
  const seconds = (now - into.time) / 1000;
  into.rows = answer.traffic.map((row) => {
    const way = `${row.source} → ${row.target}`;
    const before = seconds < 10 ? into.bytes.get(way) : undefined;
    into.bytes.set(way, row.stale ? undefined : row.bytes);
    const speed = before === undefined ? "–" : rate((8e-6 * (row.bytes - before)) / seconds);
    return [way, row.stale ? "no answer" : speed, bytes(row.bytes), whole(row.dropped)];
  });
  into.time = now;
  update({});
}

// Rules are too many to send with each snapshot, so they are fetched when the embedding is new.
function ruleRows(network) {
  const key = JSON.stringify([network.id, network.cookie, network.state, network.nodes, network.links]);
  if (key !== fetched.key) {
    fetched = { key, rules: [] };
    if (network.cookie) fetchRules(network.id, fetched);
  }
  return fetched.rules.map((rule) => [rule.host, ...ruleCells(rule)]);
}

function ruleCells(rule) {
  if (rule.kind === "meter") return [`meter ${rule.meter}`, rate(rule.kbps / 1000)];
  if (rule.kind === "group") {
    return [`group ${rule.group}`, rule.buckets.map((bucket) => `output ${bucket.watch_port}`).join("\nor else ")];
  }
  return [Object.entries(rule.match).map(field).join("\n"), rule.actions.map(action).join("\n")];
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
  return `${name.replace("eth_", "")} ${[value].flat().join("\nmask ")}`;
}

function action([verb, ...operands]) {
  return verb === "set" ? `set ${field(operands)}` : [verb, ...operands].join(" ");
}
