// Calls to the controller.

import { token } from "./login.js";

export function open(path, options = {}) {
  const headers = { Authorization: `Bearer ${token()}`, "Content-Type": "application/json" };
  return fetch(`api/v1/${path}`, { headers, ...options });
}

// A rejected request is an answer like any other. A refusal is thrown, in the controller's words.
export async function call(method, path, body) {
  let answer;
  try {
    answer = await (await open(path, { method, body: body && JSON.stringify(body) })).json();
  } catch {
    throw new Error("The controller did not answer.");
  }
  if (answer.error) throw new Error(answer.error);
  return answer;
}

// A browser resolves the segments "." and "..", even when escaped, so those ids get an escaped slash.
export const networkPath = (id) => `networks${/^\.\.?$/.test(id) ? "%2F" : "/"}${encodeURIComponent(id)}`;
