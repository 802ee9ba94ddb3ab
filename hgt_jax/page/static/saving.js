// Asking the server, and the one account of what is saved and what is not.

import { $, $$, count, element, memory, page } from "./dom.js";

const FORBIDDEN = 403; // the server has been started again, with new keys
const CONFLICT = 409;
const UNREACHABLE =
  "The page cannot reach hgt serve, so this was not saved. Start it again, and open the address " +
  "that it prints. Outcomes that you have typed are kept in this browser until then.";

const state = {
  ...JSON.parse(page.status || "{}"), // the version, the entries set aside, and what Undo and Redo do
  underWay: 0,
  typed: 0, // entries that the server does not have yet
  failed: new Map(), // for each part of the screen that the files lack, its error and how to retry
  wasRefused: false,
  hasSaved: Boolean(memory.take("saved")),
};
let queue = Promise.resolve();

export const screen = () => location.pathname.slice(page.base.length);
export const version = () => state.version;
export const hasFailed = (part) => state.failed.has(part);

function statusText() {
  if (state.failed.size) return "Not saved";
  if (state.underWay || state.typed) return "Saving…";
  if (state.wasRefused) return "Not saved";
  if (state.aside) return `${count(state.aside, "entry needs", "entries need")} a look`;
  return state.hasSaved ? "Saved" : "";
}

export function update(changes = {}) {
  Object.assign(state, changes);
  if (!$("#saved")) return;
  $("#saved").textContent = statusText();
  $("#saved").classList.toggle("problem", Boolean(state.failed.size || state.aside));
  for (const button of $$("#undo, #redo")) {
    button.disabled = !state[button.id];
    button.title = state[button.id] ? `${button.textContent} ${state[button.id]}` : "";
  }
  if ($("#redo")) $("#redo").hidden = !state.redo;
}

/** The server's answer, or an Error whose message is fit to show. */
export async function ask(method, address, body, { base = page.base, keepalive = false } = {}) {
  const headers = {
    Accept: "application/json",
    "X-Change-Key": page.changeKey,
    "X-Screen": screen(),
    "X-Version": state.version ?? "",
  };
  body = body instanceof Blob ? body : JSON.stringify(body);
  const response = await fetch(base + address, { method, headers, body, keepalive }).catch(() => null);
  if (!response || response.status === FORBIDDEN) throw new Error(UNREACHABLE);
  if (response.ok) return response.json();
  const isJson = response.headers.get("content-type")?.includes("json");
  const { message, ways } = isJson ? await response.json() : { message: await response.text() };
  throw Object.assign(new Error(message), { status: response.status, ways });
}

/** Resolves once every change so far has been answered. */
export async function settled() {
  do await queue;
  while (state.underWay);
}

/**
 * Changes go one at a time, since each names the version of the files that it builds on.
 * A body may be a function, which is called at its turn. If the screen already shows the change,
 * `part` names what is unsaved until it succeeds, and `retry` sends it again.
 */
export function change(method, address, body, { part, retry, saved } = {}) {
  update({ underWay: state.underWay + 1 });
  const sending = queue
    .then(() => ask(method, address, typeof body === "function" ? body() : body))
    .then(
      (answer) => {
        state.failed.delete(part);
        saved?.(answer);
        return noteSaved(answer);
      },
      (error) => {
        if (part) state.failed.set(part, { error, retry });
        state.wasRefused = true;
        showTrouble(error, retry);
        throw error;
      },
    )
    .finally(() => update({ underWay: state.underWay - 1 }));
  queue = sending.catch(() => {});
  return sending;
}

/** Save a change, and show the screen that follows from it. Resolves to whether it was saved. */
export async function changeAndGo(method, address, body, onward = screen()) {
  const saved = (answer) => go(answer.screen ?? onward, answer);
  return Boolean(await change(method, address, body, { saved }).catch(() => null));
}

export function noteSaved(answer) {
  const { version, aside, undo, redo } = { ...state, ...answer };
  update({ version, aside, undo, redo, wasRefused: false, hasSaved: true });
  hideTrouble();
  showNews(answer.news ?? []);
  return answer;
}

/** Leave for another screen, or for this one afresh. It shows the answer's news. */
export function go(address, answer = {}) {
  update({ underWay: state.underWay + 1 }); // until the screen shows it
  memory.set("news", answer.news ?? null);
  memory.set("saved", true);
  if (address !== screen()) return location.assign(page.base + address);
  memory.set("open", $$("details[open][id]").map((each) => each.id));
  location.reload();
}

export function forgetFailures() {
  state.failed.clear();
}

export function showNews(sentences) {
  $("#news").replaceChildren(element("p", sentences.join("\n")));
  $("#news").hidden = !sentences.length;
}

export function showTrouble(error, retry) {
  const isConflict = error.status === CONFLICT;
  const ways = (error.ways ?? []).map((way) => {
    const button = element("button", way.label);
    button.onclick = () => document.dispatchEvent(new CustomEvent("advice", { detail: way }));
    return button;
  });
  $("#trouble").hidden = false;
  $("#trouble p").textContent = error.message;
  $("#ways").replaceChildren(...ways);
  $("[data-reload]").hidden = !isConflict;
  $("[data-retry]").hidden = isConflict || !retry;
  $("[data-retry]").onclick = () => retry();
}

/** A warning stays for as long as its cause. */
export function hideTrouble() {
  const [standing] = state.failed.values();
  if (standing) showTrouble(standing.error, standing.retry);
  else $("#trouble").hidden = true;
}
