// What the page knows, and what its user has chosen. Ids are keys of Maps only, since any text can be one.

import { assignColours } from "./colours.js";

const EVENTS_KEPT = 1000;
const HISTORY_SECONDS = 600;

export const state = {
  connection: "connecting",
  time: 0,
  status: null,
  networks: [],
  events: [],
  history: [],
  selected: null,
  draft: null, // a preview or a rejection: shown like a network, though the controller does not keep it
  part: null, // the host's id or the link's key that is chosen
  destination: "", // the host to which a node of the selected network is to move, if not to the best
  changing: null, // the id of the network whose request is being edited, whichever is selected meanwhile
};

let redraw = () => {};
let frame = null;

export function watch(view) {
  redraw = view;
  addEventListener("resize", () => update({}));
}

export function update(changes) {
  Object.assign(state, changes);
  frame ??= requestAnimationFrame(() => {
    frame = null;
    redraw();
  });
}

export function select(id) {
  update({ selected: id, draft: null, destination: "" });
}

export function deselect() {
  update({ selected: null, draft: null, part: null, destination: "" });
}

export function inspected() {
  return state.draft ?? state.networks.find((network) => network.id === state.selected);
}

// A new connection brings the past again, so only what is later than we have is added.
export function absorb({ time, status, networks, events, history }) {
  const lastEvent = state.events.at(-1)?.time ?? 0;
  const lastSample = state.history.at(-1)?.[0] ?? 0;
  const samples = [...state.history, ...history.filter(([when]) => when > lastSample)];
  const oldest = samples.findLastIndex(([when]) => when < time - HISTORY_SECONDS);
  assignColours(networks.map((network) => network.id));
  update({
    connection: "live",
    time,
    status,
    networks,
    events: [...state.events, ...events.filter((event) => event.time > lastEvent)].slice(-EVENTS_KEPT),
    history: samples.slice(Math.max(0, oldest)),
  });
}
