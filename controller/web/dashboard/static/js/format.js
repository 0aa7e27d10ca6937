// Numbers and names as the page writes them.

export const whole = d3.format(",.0f");
export const amount = d3.format(",.4~r");
export const percent = d3.format(".0%");

export const share = (part, total) => (total > 0 ? part / total : 0);
export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
const prefixed = (number) => d3.format(".3~s")(number).replace(/(?=[a-zA-Z]?$)/, " ");
export const rate = (mbps) => `${prefixed(mbps * 1e6)}bit/s`;
export const bytes = (number) => `${prefixed(number)}B`;
export const energy = (joules) => `${d3.format(".3~s")(joules / 3600).replace(/(?=[^\d]?$)/, "\u00a0")}Wh`;

export function shorten(text, most) {
  const letters = [...text];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : text;
}

// Names an undirected link, whichever end comes first. No id holds a control character.
export const linkKey = (one, other) => [one, other].sort().join("\n");

export const labelsOf = ({ labels = {} }) => Object.entries(labels).map(([name, value]) => `${name}: ${value}`);

// A network's share of the modelled power and energy, or nothing if it is not booked.
export function powerOf({ id }, { shares }) {
  return Object.hasOwn(shares, id) ? [`${whole(shares[id].watts)} W`, energy(shares[id].joules)] : [];
}
