// Whether the controller is there, and what it warns of. Without it, the controls are off.

const WORDS = { connecting: "Connecting", live: "Live", lost: "Controller lost" };
const LOST = "The controller is lost. This is what it last showed; reconnecting…";

export function drawConnection({ connection, status }) {
  const live = connection === "live";
  document.body.dataset.connection = connection;
  d3.selectAll("fieldset.live").property("disabled", !live);
  announce("#connection", live && !status.ready ? "Discovering" : WORDS[connection]);
  announce("#banner", connection === "lost" ? LOST : (status?.warnings.join(" · ") ?? ""));
}

// A screen reader would read the same words out again at each snapshot.
function announce(selector, text) {
  const region = document.querySelector(selector);
  if (region.textContent !== text) region.textContent = text;
}
