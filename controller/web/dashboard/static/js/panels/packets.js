// Real packets between two nodes of the selected network: a few pings, or counted streams of them side by side.

import { call } from "../api.js";
import { colourOf } from "../colours.js";
import { element, notify, onPress, pause } from "../controls.js";
import { whole } from "../format.js";
import { inspected } from "../state.js";

const PINGS = 20;
const POLL_MS = 500;
const LEASE_MS = 10_000; // after which the agent ends a stream that nobody has asked about

let streams = []; // those that have ended stay, with their final counts, until they are cleared

function chosenPair() {
  const [source, target] = [element("sender").value, element("receiver").value];
  if (!target) throw new Error("That needs a network of two nodes or more.");
  return { network: inspected().id, source, target };
}

function drawStreams() {
  const running = streams.some((stream) => stream.running);
  element("traffic").hidden = !streams.length;
  element("stop-traffic").textContent = running ? "Stop traffic" : "Clear";
  const drawn = d3
    .select("#streams")
    .selectAll("li")
    .data(streams, (stream) => stream.asked.name)
    .join(create)
    .classed("lossy", (stream) => stream.lost > 0)
    .style("--colour", (stream) => stream.colour);
  drawn.select(".pair").text(({ asked, sent, remark }) => {
    return `${asked.network}, ${asked.source} to ${asked.target}: ${whole(sent)} pings${remark && `, ${remark}`}`;
  });
  drawn.select(".lost").text(({ lost }) => `${whole(lost)} lost`);
  drawn.select(".silence").text(({ longest_silence_ms: silence }) => `${whole(silence)} ms`);
}

function create(enter) {
  const line = enter.append("li");
  line.append("p").attr("class", "pair");
  const figures = line.append("p");
  figures.append("strong").attr("class", "lost");
  figures.append("span").text("silence").attr("title", "The longest time with no answer");
  figures.append("strong").attr("class", "silence");
  return line;
}

// The agent sends and counts between these calls, so a call that fails loses nothing.
async function keepUp(stream) {
  for (let heard = performance.now(); stream.running; await pause(POLL_MS)) {
    try {
      Object.assign(stream, await call("POST", "dashboard/stream", stream.asked, AbortSignal.timeout(LEASE_MS)));
      stream.remark = stream.running ? "" : "ended";
      heard = performance.now();
    } catch (error) {
      stream.running = !error.refused && performance.now() - heard < LEASE_MS;
      stream.remark = stream.running ? "waiting for news" : "cut short";
      if (!stream.running) notify(`The traffic of ${stream.asked.network} has stopped: ${error.message}`, true);
    }
    streams = streams.filter(({ running, sent }) => running || sent);
    drawStreams();
  }
}

onPress("ping", async () => {
  const pair = chosenPair();
  const { sent, received, rtt_ms: time } = await call("POST", "dashboard/ping", { ...pair, count: PINGS });
  const speed = received ? `, in ${time} ms on average` : "";
  notify(`${pair.source} to ${pair.target}: ${received} of ${sent} pings answered${speed}`, received < sent);
});
onPress("send", () => {
  const pair = chosenPair();
  const same = ({ asked }) => Object.keys(pair).every((key) => asked[key] === pair[key]);
  if (streams.some((stream) => same(stream) && stream.running)) throw new Error("That traffic is running already.");
  const asked = { ...pair, name: crypto.getRandomValues(new Uint32Array(2)).join("-"), stop: false };
  const stream = { asked, colour: colourOf(inspected()), running: true, sent: 0, lost: 0, longest_silence_ms: 0, remark: "" };
  streams = [stream, ...streams.filter((other) => other.running || !same(other))];
  drawStreams();
  keepUp(stream);
});
onPress("stop-traffic", () => {
  if (!streams.some((stream) => stream.running)) streams = [];
  for (const stream of streams) stream.asked.stop = true;
  drawStreams();
});
