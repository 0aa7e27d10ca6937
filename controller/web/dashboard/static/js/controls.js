// What the panels' controls share: running a button's action, telling its outcome, calling it off, and filling a menu.

const NOTICE_MS = 6000;
const PROBLEM_MS = 12000;
const SLOW_MS = 1500;

const slowCalls = new Set();

let fading;

export const element = (id) => document.getElementById(id);
export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export function notify(text, problem = false) {
  const notice = d3.select("#notice").text(text).classed("problem", problem);
  clearTimeout(fading);
  fading = setTimeout(() => notice.text(""), problem ? PROBLEM_MS : NOTICE_MS);
}

// A busy button is only marked as disabled, since to disable it would take the keyboard's focus from it.
export function onPress(id, action) {
  const button = element(id);
  button.addEventListener("click", async () => {
    if (button.ariaDisabled) return;
    button.ariaDisabled = "true";
    notify("");
    try {
      await action();
    } catch (error) {
      notify(error.message, true);
    } finally {
      button.ariaDisabled = null;
    }
  });
}

// Runs a change that may have to wait for a boot. The controller drops one that waits once we hang up.
export async function untilCalledOff(action, hangUp = new AbortController()) {
  const offer = () => (element("waiting").hidden = !slowCalls.size);
  const timer = setTimeout(() => {
    slowCalls.add(hangUp);
    offer();
  }, SLOW_MS);
  try {
    await action(hangUp.signal);
  } catch (error) {
    if (!hangUp.signal.aborted) throw error;
    notify("The change is called off, unless it was under way already. The events say which.");
  } finally {
    clearTimeout(timer);
    slowCalls.delete(hangUp);
    offer();
  }
}

onPress("call-off", () => slowCalls.forEach((hangUp) => hangUp.abort()));

// Only what differs is touched, so that a menu that is open stays as it is.
export function fillMenu(id, choices) {
  const [menu, filling] = [element(id), JSON.stringify(choices)];
  if (menu.filling === filling) return;
  menu.filling = filling;
  d3.select(menu)
    .selectAll("option")
    .data(choices, ([value]) => value)
    .join((enter) => enter.append("option").attr("value", ([value]) => value))
    .filter((choice, index, options) => options[index].textContent !== choice[1])
    .text(([, label]) => label);
}
