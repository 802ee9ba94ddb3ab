// What has been typed under Outcomes and is not in the files yet.
//
// It waits in cookies, the one store of a browser that a server on another port can be given.
// Their path is secret, so they go to nobody else.

import { page } from "./dom.js";
import { ask, change, go, screen, update, version } from "./saving.js";

const COOKIE_LENGTH = 3500;
const MOST_COOKIES = 30;
const KEPT_SECONDS = 90 * 24 * 60 * 60;
const tab = `unsent-${crypto.getRandomValues(new Uint32Array(1))[0]}`;
const waiting = new Map(); // by cell or control: { entry }, { grades } or { minimize }
let cookies = 0;
let isKept = true;

export const listener = { shown: 0, sending() {}, saved() {}, restored() {} };
export const isWaiting = (key) => waiting.has(key);
export const wouldBeLost = () => !isKept;

function setCookie(name, text) {
  document.cookie = `${name}=${text}; path=${page.unsent}; samesite=strict; max-age=${text ? KEPT_SECONDS : 0}`;
}

function store() {
  const text = waiting.size ? encodeURIComponent(JSON.stringify([...waiting])) : "";
  const needed = Math.ceil(text.length / COOKIE_LENGTH);
  isKept = needed <= MOST_COOKIES;
  if (isKept) {
    for (let part = 0; part < Math.max(needed, cookies); part += 1) {
      setCookie(`${tab}.${part}`, text.slice(part * COOKIE_LENGTH, (part + 1) * COOKIE_LENGTH));
    }
    cookies = needed;
  }
  update({ typed: waiting.size });
}

export function note(changes) {
  for (const [key, value] of changes) waiting.set(key, value);
  store();
}

function bodyOf(items) {
  const values = [...items.values()];
  const settings = Object.assign({}, ...values.filter((each) => !each.entry));
  return { ...settings, entries: values.flatMap((each) => each.entry ?? []), shown: listener.shown };
}

/** Resolves to the server's answer, or to nothing if it could not be saved. */
export function send() {
  let sent;
  function saved(answer) {
    for (const [key, value] of sent) if (waiting.get(key) === value) waiting.delete(key);
    store();
    listener.saved(answer);
  }
  function body() {
    sent = new Map(waiting);
    listener.sending(sent);
    return bodyOf(sent);
  }
  return change("POST", "/outcomes", body, { part: "typed", retry: send, saved }).catch(() => {});
}

export const sendAny = () => waiting.size && send();

/** Take over what other tabs, or earlier runs of the server, have left unsent. */
export async function recover() {
  const found = await ask("GET", page.unsent, undefined, { base: "" }).catch(() => ({}));
  const names = Object.keys(found).filter((name) => !name.startsWith(`${tab}.`));
  if (!names.length) return;
  for (const other of new Set(names.map((name) => name.split(".")[0]))) {
    let text = "";
    for (let part = 0; found[`${other}.${part}`]; part += 1) text += found[`${other}.${part}`];
    for (const [key, value] of parsed(text)) {
      waiting.set(waiting.has(key) ? `${other} ${key}` : key, value);
      listener.restored(key, value);
    }
  }
  store();
  if (isKept) for (const name of names) setCookie(name, "");
  const before = version();
  const answer = await send();
  if (answer && answer.version !== before) {
    go(screen(), { news: ["What you had typed under Outcomes has been recovered.", ...answer.news] });
  }
}

function parsed(text) {
  try {
    return JSON.parse(decodeURIComponent(text));
  } catch {
    return []; // the browser has dropped a part, and half a list cannot be read
  }
}

// The cookies stay, in case this last try does not arrive.
addEventListener("pagehide", () => {
  if (waiting.size) ask("POST", "/outcomes", bodyOf(waiting), { keepalive: true }).catch(() => {});
});
