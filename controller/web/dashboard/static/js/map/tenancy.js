// Who uses each host and each link of the substrate, and how much of it.

import { colourOf } from "../colours.js";
import { linkKey } from "../format.js";

export function tenancy(networks, focus) {
  const guests = [];
  const strands = [];
  for (const network of networks) {
    const planned = network.state === "planned";
    const tenant = { network: network.id, colour: colourOf(network), focused: network === focus, planned };
    const cpu = new Map(network.request.nodes.map((node) => [node.id, node.cpu]));
    for (const [node, host] of Object.entries(network.nodes)) {
      guests.push({ ...tenant, key: [network.id, node, planned].join("\n"), node, host, cpu: cpu.get(node) });
    }
    for (const way of ["path", "backup"]) {
      for (const [link, bw] of bandwidthByLink(network, way)) strands.push({ ...tenant, way, link, bw });
    }
  }
  return { onHost: d3.group(guests, (guest) => guest.host), onLink: d3.group(strands, (strand) => strand.link) };
}

export function demands(network) {
  const asked = new Map(network.request.links.map((link) => [linkKey(link.source, link.target), link]));
  return network.links.map((link) => {
    const { bw, max_delay: limit } = asked.get(linkKey(link.source, link.target));
    return { ...link, bw, limit };
  });
}

export const waysOf = ({ path, backup }) => (backup ? [path, backup] : [path]);

function bandwidthByLink(network, way) {
  const hops = demands(network).flatMap(({ [way]: hosts = [], bw }) => d3.pairs(hosts, linkKey).map((link) => ({ link, bw })));
  return d3.rollup(hops, (same) => d3.sum(same, (hop) => hop.bw), (hop) => hop.link);
}
