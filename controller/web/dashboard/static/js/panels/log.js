// What has happened, newest first. Hosts and links that wake or sleep together share a line.

import { colourOf } from "../colours.js";
import { count, whole } from "../format.js";

const LINES = 100;
const TOGETHER_SECONDS = 2;
const TROUBLE = ["reject", "fault", "degrade", "warning"];

const clock = d3.timeFormat("%H:%M:%S");

export function drawLog({ events }) {
  const lines = d3
    .select("#log")
    .selectAll("li")
    .data(grouped(events).slice(-LINES).reverse(), ([first]) => `${first.time} ${first.number}`)
    .join(create);
  lines.select("span").text(inWords);
  lines.attr("title", inWords);
}

function create(enter) {
  const line = enter.append("li");
  line.classed("trouble", ([event]) => TROUBLE.includes(event.event) || event.state === "failed");
  line.classed("routine", ([event]) => isPowerChange(event));
  line.filter(([event]) => event.nodes).style("--colour", ([event]) => colourOf(event));
  line.append("time").text(([event]) => clock(event.time * 1000));
  line.append("span");
  return line;
}

// A recovery has one of these states too, but other words, and deserves a line of its own.
function isPowerChange({ state, message }) {
  return ["awake", "asleep"].includes(state) && message.endsWith(state);
}

function grouped(events) {
  const groups = [];
  for (const event of events) {
    const last = groups.at(-1)?.at(-1);
    const alike = last && isPowerChange(last) && isPowerChange(event) && last.state === event.state;
    if (alike && event.time - last.time < TOGETHER_SECONDS) groups.at(-1).push(event);
    else groups.push([event]);
  }
  return groups;
}

function inWords(group) {
  const [{ message, seconds, state }] = group;
  if (group.length === 1) return seconds === undefined ? message : `${message} in ${whole(seconds * 1000)} ms`;
  const kinds = d3.rollups(group, (same) => same.length, ({ event }) => (event === "node" ? "host" : "link"));
  const what = kinds.map(([noun, number]) => count(number, noun)).join(" and ");
  return `${what} ${state === "awake" ? "woke up" : "went to sleep"}`;
}
