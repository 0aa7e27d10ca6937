// Calls to the controller.

import { token } from "./login.js";

export function open(path, options = {}) {
  const headers = { Authorization: `Bearer ${token()}`, "Content-Type": "application/json" };
  return fetch(`api/v1/${path}`, { headers, ...options });
}

// A rejected request is an answer like any other. An error is thrown, and is `refused` if trying again is of no use.
export async function call(method, path, body, signal) {
  let response, answer;
  try {
    response = await open(path, { method, body: body && JSON.stringify(body), signal });
    answer = await response.json();
  } catch {
    throw new Error("The controller did not answer.");
  }
  if (!answer.error) return answer;
  // The API speaks of the body of a call, which to the page's user is the request.
  throw Object.assign(new Error(answer.error.replace(/^the body/, "the request")), { refused: response.status < 500 });
}

// A browser resolves the segments "." and "..", even when escaped, so those ids get an escaped slash.
export const networkPath = (id) => `networks${/^\.\.?$/.test(id) ? "%2F" : "/"}${encodeURIComponent(id)}`;
