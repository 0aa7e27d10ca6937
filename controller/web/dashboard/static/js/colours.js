// A colour for each virtual network, kept for as long as it lives. Red is for failures and white for previews.

const PALETTE = [
  "#38bdf8", "#fbbf24", "#4ade80", "#f472b6", "#a78bfa", "#fb8030",
  "#22f0e0", "#c5f23d", "#d946ef", "#5b83ff", "#c9a27e", "#109c88",
];
const GOLDEN_RATIO = 0.618034;
const PREVIEW = "#ffffff";

const slots = new Map();

export function assignColours(ids) {
  const present = new Set(ids);
  for (const id of slots.keys()) if (!present.has(id)) slots.delete(id);
  const taken = new Set(slots.values());
  let slot = 0;
  for (const id of ids.filter((id) => !slots.has(id))) {
    while (taken.has(slot)) slot += 1;
    slots.set(id, slot++);
  }
}

export function colourOf(network) {
  const slot = slots.get(network.id);
  if (slot === undefined) return PREVIEW;
  return PALETTE[slot] ?? d3.hcl(60 + 280 * ((slot * GOLDEN_RATIO) % 1), ...(slot % 2 ? [60, 60] : [28, 88])).formatHex();
}
