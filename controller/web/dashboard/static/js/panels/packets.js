// Real packets between two nodes of the selected network: a few pings, or a counted stream of them.

import { call } from "../api.js";
import { element, notify, onPress, pause } from "../controls.js";
import { whole } from "../format.js";
import { inspected } from "../state.js";

const PINGS = 20;
const POLL_MS = 500;

let stream = null;

function chosenPair() {
  const [source, target] = [element("sender").value, element("receiver").value];
  if (!target) throw new Error("That needs a network of two nodes or more.");
  return { network: inspected().id, source, target };
}

const counts = ({ network, source, target }, { sent, lost }) =>
  `${network}, ${source} to ${target}: ${whole(sent)} pings sent, ${whole(lost)} lost`;

// The stream runs on between these calls, so no loss can fall into a gap. It ends by itself if they stop.
async function keepUp(own) {
  element("flow").hidden = false;
  try {
    for (let report = { running: true }; report.running; await pause(POLL_MS)) {
      report = await call("POST", "dashboard/stream", own);
      d3.select("#flow output").text(counts(own, report)).classed("lossy", report.lost > 0);
      if (!report.running) notify(`The traffic has ended. ${counts(own, report)}`, report.lost > 0);
    }
  } catch (error) {
    notify(`The traffic has ended: ${error.message}`, true);
  }
  element("flow").hidden = true;
  d3.select("#flow output").text("");
  stream = null;
}

onPress("ping", async () => {
  const pair = chosenPair();
  const { sent, received, rtt_ms: time } = await call("POST", "dashboard/ping", { ...pair, count: PINGS });
  const speed = received ? `, in ${time} ms on average` : "";
  notify(`${pair.source} to ${pair.target}: ${received} of ${sent} pings answered${speed}`, received < sent);
});
onPress("send", () => {
  if (stream) throw new Error("Traffic is running already. Stop it first, at the top of the map.");
  stream = { ...chosenPair(), name: crypto.getRandomValues(new Uint32Array(2)).join("-"), stop: false };
  keepUp(stream);
});
onPress("stop-traffic", () => stream && (stream.stop = true));
