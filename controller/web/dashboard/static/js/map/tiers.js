// A data centre drawn in tiers: its servers at the bottom, rack by rack, and each switch as high as it is hops from them.

const ROOMY_COLUMN = 40;
const WIDEST_GAP = 110;
const RACKS_SHARE = 0.45; // of the height

const byName = new Intl.Collator("en", { numeric: true }).compare;

// Returns the tiers as lists of ids, the lowest first, or null if there are not both switches and servers.
// It is `strict` if no link runs within a tier, as in a tree, a fat-tree or a leaf-spine network.
export function tiersOf(hosts, links) {
  const servers = hosts.filter((host) => host.role !== "switch").map((host) => host.id);
  if (!servers.length || servers.length === hosts.length) return null;
  const neighbours = new Map(hosts.map((host) => [host.id, []]));
  for (const { source, target } of links) {
    neighbours.get(source).push(target);
    neighbours.get(target).push(source);
  }
  const level = new Map(servers.map((id) => [id, 0]));
  for (const [id, hops] of level) for (const next of neighbours.get(id)) if (!level.has(next)) level.set(next, hops + 1);
  const top = d3.max(level.values()) || 1;
  const levelOf = (id) => level.get(id) ?? top; // a switch that leads to no server
  return {
    tiers: d3.range(top + 1).map((hops) => [...neighbours.keys()].filter((id) => levelOf(id) === hops).sort(byName)),
    below: (id) => neighbours.get(id).filter((next) => levelOf(next) < levelOf(id)).sort(byName),
    strict: links.every(({ source, target }) => levelOf(source) !== levelOf(target)),
  };
}

// Returns a Map from id to {x, y}, and the least distance between two hosts.
export function layOutTiers({ tiers, below }, [[left, top], [right, bottom]]) {
  const [width, height] = [right - left, bottom - top];
  const racks = racksOf(tiers, below);
  const columnsFor = (rows) => d3.sum(racks, (rack) => Math.ceil(rack.length / rows) + (rows > 1 ? 0.4 : 0));
  const gapFor = (rows) => Math.min(width / columnsFor(rows), (RACKS_SHARE * height) / (rows - 1));
  const choices = d3.range(1, d3.max(racks, (rack) => rack.length) + 1);
  const rows = d3.greatest(choices, (rows) => Math.min(ROOMY_COLUMN, gapFor(rows)));
  const widest = d3.max(tiers.slice(1), (tier) => tier.length);
  const gap = Math.min(WIDEST_GAP, gapFor(rows), width / widest, ((1 - RACKS_SHARE) * height) / (tiers.length - 1));
  const floor = bottom - (rows - 1) * gap;
  const places = new Map();
  const step = width / columnsFor(rows);
  let edge = left + (rows > 1 ? 0.2 * step : 0);
  for (const rack of racks) {
    const columns = Math.ceil(rack.length / rows);
    rack.forEach((id, index) => {
      places.set(id, { x: edge + ((index % columns) + 0.5) * step, y: floor + Math.floor(index / columns) * gap });
    });
    edge += (columns + (rows > 1 ? 0.4 : 0)) * step;
  }
  tiers.slice(1).forEach((tier, index) => {
    const y = floor - ((index + 1) * (floor - top)) / (tiers.length - 1);
    const centred = tier.map((id) => ({ id, x: d3.mean(below(id), (next) => places.get(next).x) ?? right }));
    const inOrder = d3.sort(centred, ({ x }) => Math.round(x));
    const apart = d3.pairs(inOrder).every(([one, next]) => next.x - one.x >= gap - 1);
    inOrder.forEach(({ id, x }, rank) => places.set(id, { x: apart ? x : left + ((rank + 0.5) * width) / tier.length, y }));
  });
  return { places, gap };
}

// The servers of each lowest switch, in the order of a walk down from the top, so that a pod's racks stand together.
function racksOf(tiers, below) {
  const [seen, racks] = [new Set(), []];
  const walk = (id) => {
    seen.add(id);
    const fresh = below(id).filter((next) => !seen.has(next));
    if (tiers[1].includes(id)) racks.push(fresh);
    fresh.forEach(walk);
  };
  for (const id of tiers.slice(1).reverse().flat()) if (!seen.has(id)) walk(id);
  return [...racks, tiers[0].filter((id) => !seen.has(id))].filter((rack) => rack.length);
}
