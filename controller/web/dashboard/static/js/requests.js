// Preset and random requests, sized to the substrate so that a few of them fit on it.

const SHAPES = {
  "Three tiers": "web-app app-db",
  Pair: "client-server",
  Star: "hub-a hub-b hub-c hub-d",
  Ring: "a-b b-c c-d d-a",
  "Full mesh": "a-b a-c a-d b-c b-d c-d",
};
const CPU_SHARE = 0.22;
const BW_SHARE = 0.14;
const EXTRA_LINK_CHANCE = 0.25;

export const PRESETS = Object.keys(SHAPES);

export function presetRequest(name, status) {
  const links = SHAPES[name].split(" ").map((link) => link.split("-"));
  return sized([...new Set(links.flat())], links, status, () => 1);
}

// A random tree, so that it is connected, and then a few more links.
export function randomRequest(status) {
  const hosts = servers(status).length;
  const most = Math.min(hosts, hosts < 20 ? 4 : 6);
  const nodes = d3.range(d3.randomInt(Math.min(2, most), most + 1)()).map((index) => `n${index + 1}`);
  const links = nodes.flatMap((node, index) => {
    const parent = d3.randomInt(index)();
    const earlier = nodes.slice(0, index);
    return earlier
      .filter((_, other) => other === parent || Math.random() < EXTRA_LINK_CHANCE)
      .map((other) => [other, node]);
  });
  return sized(nodes, links, status, d3.randomUniform(0.4, 1.6));
}

// The hosts that take any node. Where none has CPU, those are all but the switches.
export function servers({ nodes }) {
  const bare = nodes.every((host) => !host.cpu);
  return nodes.filter((host) => (bare ? host.role !== "switch" : host.cpu || Object.values(host.resources).some(Boolean)));
}

function sized(nodes, links, status, factor) {
  const cpu = CPU_SHARE * (d3.median(servers(status), (host) => host.cpu) ?? 0);
  const bw = BW_SHARE * (d3.median(status.links, (link) => link.bw) ?? 0);
  const near = (usual) => Number((usual * factor()).toPrecision(2));
  return {
    nodes: nodes.map((id) => ({ id, cpu: near(cpu) })),
    links: links.map(([source, target]) => ({ source, target, bw: near(bw) })),
  };
}
