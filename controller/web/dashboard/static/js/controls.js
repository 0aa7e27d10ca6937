// What the panels' controls share: running a button's action, telling its outcome, and filling a menu.

const NOTICE_MS = 6000;
const PROBLEM_MS = 12000;

let fading;

export const element = (id) => document.getElementById(id);
export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export function notify(text, problem = false) {
  const notice = d3.select("#notice").text(text).classed("problem", problem);
  clearTimeout(fading);
  fading = setTimeout(() => notice.text(""), problem ? PROBLEM_MS : NOTICE_MS);
}

// A busy button is not disabled, since that would take the keyboard's focus from it.
export function onPress(id, action) {
  const button = element(id);
  button.addEventListener("click", async () => {
    if (button.hasAttribute("aria-busy")) return;
    button.setAttribute("aria-busy", "true");
    notify("");
    try {
      await action();
    } catch (error) {
      notify(error.message, true);
    } finally {
      button.removeAttribute("aria-busy");
    }
  });
}

// Only what differs is touched, so that a menu that is open stays as it is.
export function fillMenu(id, choices) {
  d3.select(element(id))
    .selectAll("option")
    .data(choices, ([value]) => value)
    .join((enter) => enter.append("option").attr("value", ([value]) => value))
    .filter((choice, index, options) => options[index].textContent !== choice[1])
    .text(([, label]) => label);
}
