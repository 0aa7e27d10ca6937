// The token: taken from the printed link or asked for, and kept for this tab alone.

const KEY = "vnelive-token";
const dialog = document.querySelector("#login");
const field = document.querySelector("#token");

function takeFromAddress() {
  const given = new URLSearchParams(location.hash.slice(1)).get("token");
  if (given === null) return;
  history.replaceState(null, "", location.pathname);
  field.value = given;
  if (field.checkValidity()) keep();
  if (token()) dialog.close();
}

function keep() {
  sessionStorage.setItem(KEY, field.value.trim());
  field.value = "";
}

export const token = () => sessionStorage.getItem(KEY);

export async function askForToken(reason) {
  sessionStorage.removeItem(KEY);
  document.querySelector("#login-reason").textContent = reason;
  while (!token()) {
    dialog.showModal();
    await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
  }
}

dialog.addEventListener("submit", keep);
addEventListener("hashchange", takeFromAddress);
takeFromAddress();
