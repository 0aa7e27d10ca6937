// New requests, one at a time or as a random stream, and changes to a network that runs. Both have a preview.

import { call, networkPath } from "../api.js";
import { element, fillMenu, notify, onPress, pause, untilCalledOff } from "../controls.js";
import { PRESETS, presetRequest, randomRequest } from "../requests.js";
import { select, state, update } from "../state.js";
import { asYaml } from "../yaml.js";

const RANDOM = "Random";
const PASTED = "YAML or JSON";
const STREAM_GAP_MS = d3.randomUniform(1000, 3500);
const STREAM_LIFETIME = d3.randomInt(10, 40);

const [preset, algorithm, protect, pasted] = ["preset", "algorithm", "protect", "pasted"].map(element);

let previewed = null; // what was previewed is what is then submitted, even if it was drawn at random
let applying = null; // hangs up on the change that was last sent
let stream = null;
let serial = 0;
let setAside = null; // what was pasted before a network's own request took its place

export function drawComposer({ changing }) {
  if (changing === null && setAside !== null) [pasted.value, setAside, previewed] = [setAside, null, null];
  pasted.hidden = changing === null && preset.value !== PASTED;
  for (const id of ["choices", "protection"]) element(id).hidden = changing !== null;
  for (const id of ["subject", "cancel"]) element(id).hidden = changing === null;
  element("subject").textContent = `Changing ${changing}`;
  element("submit").textContent = changing === null ? "Submit" : "Apply";
}

export function edit({ id, request }) {
  setAside ??= pasted.value;
  [pasted.value, pasted.hidden, previewed] = [asYaml(request), false, null];
  update({ changing: id, draft: null });
  pasted.focus();
  pasted.setSelectionRange(0, 0);
  pasted.scrollTop = 0;
}

export async function loadAlgorithms() {
  const solvers = await call("GET", "algorithms").catch(() => null);
  if (!solvers) return; // the feed reports the loss, and calls again when it is back
  const usable = solvers.filter((solver) => solver.kind === "algorithm" && solver.live);
  const chosen = algorithm.value || (await call("GET", "status").catch(() => null))?.algorithm;
  fillMenu("algorithm", usable.map(({ name }) => [name, name]));
  if (usable.some(({ name }) => name === chosen)) algorithm.value = chosen;
}

const taken = (id) => state.networks.some((network) => network.id === id);

function freshId(stem) {
  do serial += 1;
  while (taken(`${stem}-${serial}`));
  return `${stem}-${serial}`;
}

async function compose() {
  if (preset.value === PASTED) {
    const request = await readPasted(freshId("pasted"));
    if (taken(request.id)) throw new Error(`${request.id} exists already. Select it and press Change, or give this one another id.`);
    return request;
  }
  if (preset.value === RANDOM) return { id: freshId("random"), ...randomRequest(state.status) };
  const stem = preset.value.split(" ").at(-1).toLowerCase();
  return { id: freshId(stem), ...presetRequest(preset.value, state.status) };
}

function readPasted(id) {
  return call("POST", "dashboard/request", { text: pasted.value, id });
}

function send(request, choices = {}) {
  const protection = protect.checked ? { protect: true } : {};
  return call("POST", "networks", { ...request, ...protection, algorithm: algorithm.value || null, ...choices });
}

function show(network) {
  if (["planned", "rejected"].includes(network.state)) update({ draft: network });
  else select(network.id);
}

// A change that does not fit leaves the network as it was, and is thrown with its reason.
export async function put(request, signal, dryRun = false) {
  const network = await call("PUT", networkPath(request.id), { ...request, dry_run: dryRun }, signal);
  if (network.state === "rejected") throw new Error(`${request.id} is unchanged: ${network.reason}`);
  notify(`${dryRun ? "Preview" : request.id}: ${network.changes.join("; ") || "nothing changes"}`);
  return network;
}

// The text stays for another try, until the change is made or cancelled.
async function change(id, dryRun) {
  update({ draft: null });
  const hangUp = dryRun ? new AbortController() : (applying = new AbortController());
  await untilCalledOff(async (signal) => {
    const request = await readPasted(id);
    if (request.id !== id) throw new Error(`A network keeps its id while it runs, so the id must stay ${id}.`);
    const network = await put(request, signal, dryRun);
    if (state.changing !== id) return;
    if (!dryRun) update({ changing: null });
    show(network);
  }, hangUp);
}

function forgetPreview() {
  previewed = null;
  update({ draft: null });
}

async function flow(own) {
  while (stream === own) {
    if (state.connection === "live") {
      const request = { id: freshId("stream"), lifetime: STREAM_LIFETIME(), ...randomRequest(state.status) };
      await send(request).catch((error) => notify(error.message, true));
    }
    await pause(STREAM_GAP_MS());
  }
}

fillMenu("preset", [...PRESETS, RANDOM, PASTED].map((name) => [name, name]));
preset.addEventListener("change", () => {
  pasted.value ||= asYaml(presetRequest("Pair", state.status));
  forgetPreview();
});
for (const field of [pasted, protect]) field.addEventListener("input", forgetPreview);

onPress("preview", async () => {
  if (state.changing !== null) return change(state.changing, true);
  forgetPreview();
  previewed = await compose();
  show(await send(previewed, { dry_run: true }));
});
onPress("submit", async () => {
  if (state.changing !== null) return change(state.changing, false);
  const request = state.draft && previewed;
  forgetPreview();
  show(await send(request || (await compose())));
});
onPress("cancel", () => {
  applying?.abort();
  select(state.changing);
  update({ changing: null });
});
onPress("stream", () => {
  stream = stream ? null : Symbol("stream");
  d3.select("#stream").text(stream ? "Stop stream" : "Start stream").classed("running", Boolean(stream));
  if (stream) flow(stream);
});
