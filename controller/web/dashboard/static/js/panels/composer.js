// New requests: one at a time, with or without a preview, or as a random stream.

import { call } from "../api.js";
import { element, fillMenu, notify, onPress } from "../controls.js";
import { PRESETS, presetRequest, randomRequest } from "../requests.js";
import { select, state, update } from "../state.js";

const RANDOM = "Random";
const PASTED = "Pasted JSON";
const STREAM_GAP_MS = d3.randomUniform(1000, 3500);
const STREAM_LIFETIME = d3.randomInt(10, 40);

const [preset, algorithm, pasted] = ["preset", "algorithm", "pasted"].map(element);

let previewed = null; // what was previewed is what is then submitted, even if it was drawn at random
let stream = null;
let serial = 0;

export async function loadAlgorithms() {
  const solvers = await call("GET", "algorithms").catch(() => null);
  if (!solvers) return; // the feed reports the loss, and calls again when it is back
  const usable = solvers.filter((solver) => solver.kind === "algorithm" && solver.live);
  const chosen = algorithm.value || (await call("GET", "status").catch(() => null))?.algorithm;
  fillMenu("algorithm", usable.map(({ name }) => [name, name]));
  if (usable.some(({ name }) => name === chosen)) algorithm.value = chosen;
}

function freshId(stem) {
  const taken = (id) => state.networks.some((network) => network.id === id);
  do serial += 1;
  while (taken(`${stem}-${serial}`));
  return `${stem}-${serial}`;
}

function compose() {
  if (preset.value === PASTED) return readPasted();
  if (preset.value === RANDOM) return { id: freshId("random"), ...randomRequest(state.status) };
  const stem = preset.value.split(" ").at(-1).toLowerCase();
  return { id: freshId(stem), ...presetRequest(preset.value, state.status) };
}

function readPasted() {
  let request;
  try {
    request = JSON.parse(pasted.value);
  } catch (error) {
    throw new Error(`The request is not JSON (${error.message}). \`vnelive convert FILE\` reads other formats.`);
  }
  if (request?.constructor !== Object) throw new Error("The request must be an object with nodes and links.");
  return { id: freshId("pasted"), ...request };
}

function send(request, choices = {}) {
  return call("POST", "networks", { ...request, algorithm: algorithm.value || null, ...choices });
}

function show(network) {
  if (["planned", "rejected"].includes(network.state)) update({ draft: network });
  else select(network.id);
}

async function flow(own) {
  while (stream === own) {
    if (state.connection === "live") {
      const request = { id: freshId("stream"), lifetime: STREAM_LIFETIME(), ...randomRequest(state.status) };
      await send(request).catch((error) => notify(error.message, true));
    }
    await new Promise((resolve) => setTimeout(resolve, STREAM_GAP_MS()));
  }
}

fillMenu("preset", [...PRESETS, RANDOM, PASTED].map((name) => [name, name]));
preset.addEventListener("change", () => {
  previewed = null;
  pasted.hidden = preset.value !== PASTED;
  pasted.value ||= JSON.stringify(presetRequest("Pair", state.status), null, 1);
  update({ draft: null });
});
pasted.addEventListener("input", () => (previewed = null));

onPress("preview", async () => {
  previewed = compose();
  show(await send(previewed, { dry_run: true }));
});
onPress("submit", async () => {
  const request = (state.draft && previewed) || compose();
  previewed = null;
  show(await send(request));
});
onPress("stream", () => {
  stream = stream ? null : Symbol("stream");
  d3.select("#stream").text(stream ? "Stop stream" : "Start stream").classed("running", Boolean(stream));
  if (stream) flow(stream);
});
