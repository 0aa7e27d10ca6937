// The stream of snapshots, opened again whenever it is lost. EventSource cannot send a token, so fetch reads it.

import { open } from "./api.js";
import { pause } from "./controls.js";
import { askForToken, token } from "./login.js";
import { absorb, update } from "./state.js";

const SILENCE_MS = 6000;
const RETRY_MS = 1000;

export async function follow(onConnect) {
  if (!token()) await askForToken("");
  for (;;) {
    const status = await listen(onConnect).catch(() => null);
    if (status === 401) {
      update({ connection: "connecting" });
      await askForToken("The controller refused that token.");
    } else {
      update({ connection: "lost" });
      await pause(RETRY_MS);
    }
  }
}

// Returns the HTTP status when the stream ends. A controller that hangs counts as lost too.
async function listen(onConnect) {
  const hangUp = new AbortController();
  const startWatchdog = () => setTimeout(() => hangUp.abort(), SILENCE_MS);
  let watchdog = startWatchdog();
  try {
    const response = await open("dashboard/snapshots", { signal: hangUp.signal });
    if (!response.ok) return response.status;
    onConnect();
    for await (const snapshot of messages(response.body)) {
      clearTimeout(watchdog);
      watchdog = startWatchdog();
      absorb(snapshot);
    }
    return response.status;
  } finally {
    clearTimeout(watchdog);
    hangUp.abort();
  }
}

async function* messages(body) {
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    const finished = (unfinished + part.value).split("\n\n");
    unfinished = finished.pop();
    yield* finished.map((message) => JSON.parse(message.slice("data:".length)));
  }
}
