// What every screen needs: asking the server, saying how it went, and surviving a reload.

export const $ = (selector, within = document) => within.querySelector(selector);
export const $$ = (selector, within = document) => [...within.querySelectorAll(selector)];
export const count = (n, one, many = `${one}s`) => `${n.toLocaleString("en")} ${n === 1 ? one : many}`;

const CONFLICT = 409;
const UNREACHABLE =
  "The page cannot reach hgt serve, so this was not saved. What you typed is still here. " +
  "Start hgt serve again, and open the address that it prints in this tab.";
const page = document.body.dataset;

export function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

export function fillList(list, sentences) {
  list.replaceChildren(...sentences.map((sentence) => element("li", sentence)));
}

/** Values that outlive a reload of this tab. Nothing depends on them, so a full store is no fault. */
export const memory = {
  get: (key) => JSON.parse(sessionStorage.getItem(`${page.folder} ${key}`)),
  set(key, value) {
    try {
      sessionStorage.setItem(`${page.folder} ${key}`, JSON.stringify(value));
    } catch {
      sessionStorage.removeItem(`${page.folder} ${key}`);
    }
  },
};

/** The server's answer, or an Error whose message is fit to show. */
export async function ask(method, address, body) {
  const headers = { "X-Change-Key": page.changeKey, "X-Version": page.version };
  const response = await fetch(address, {
    method,
    headers,
    body: body instanceof Blob ? body : JSON.stringify(body),
  }).catch(() => Promise.reject(new Error(UNREACHABLE)));
  if (response.ok) return response.json();
  throw Object.assign(new Error(await response.text()), { status: response.status });
}

let saves = Promise.resolve();
let savesUnderWay = 0;

/** Resolves once every change so far has been answered. */
export const settled = () => saves;

/** Changes go one at a time, since each names the version of the files that it builds on. */
export function change(method, address, body) {
  savesUnderWay += 1;
  $("#saved").textContent = "Saving…";
  const saving = saves
    .then(() => ask(method, address, body))
    .finally(() => (savesUnderWay -= 1))
    .then(noteSaved, (error) => {
      $("#saved").textContent = "Not saved";
      throw error;
    });
  saves = saving.catch(() => {});
  return saving;
}

export function noteSaved(answer) {
  page.version = answer.version;
  if (!savesUnderWay) $("#saved").textContent = "Saved";
  hideTrouble();
  if (answer.news?.length) showNews(answer.news);
  return answer;
}

/** Leave for another screen, which shows the answer's news. */
export function go(address, answer = {}) {
  memory.set("news", answer.news ?? null);
  location.assign(address);
}

export function showNews(sentences) {
  $("#news").replaceChildren(element("p", sentences.join("\n")));
  $("#news").hidden = false;
}

export function showTrouble(error, retry) {
  const isConflict = error.status === CONFLICT;
  $("#trouble").hidden = false;
  $("#trouble p").textContent = error.message;
  $("[data-reload]").hidden = !isConflict;
  $("[data-retry]").hidden = isConflict || !retry;
  $("[data-retry]").onclick = retry;
}

export function hideTrouble() {
  $("#trouble").hidden = true;
}

/** Follow long work to its result, with its progress on show. Null if it was cancelled. */
export async function follow(job) {
  const address = `/jobs/${job}`;
  const panel = $("#progress");
  const focused = document.activeElement;
  $("button", panel).onclick = () => ask("DELETE", address).catch(showTrouble);
  try {
    for (;;) {
      const state = await ask("GET", address); // the server holds this for a moment
      if (state.finished) return state.result;
      panel.hidden = false;
      if ($("[role=status]", panel).textContent !== state.stage) {
        $("[role=status]", panel).textContent = state.stage;
      }
      $("[data-seconds]", panel).textContent = `${state.seconds} s`;
    }
  } finally {
    if (panel.contains(document.activeElement)) focused.focus();
    panel.hidden = true;
  }
}

document.addEventListener("click", async (event) => {
  const { target } = event;
  for (const menu of $$(".menu[open]")) if (!$("summary", menu).contains(target)) menu.open = false;
  if (target.matches("[data-reload]")) location.reload();
  if (target.matches("[data-dismiss]")) hideTrouble();
  if (target.matches("[data-adopt]")) {
    change("POST", "/adopt", { name: target.dataset.adopt }).then(() => go("/"), showTrouble);
  }
  if (target.id === "clear-example" && confirm("Delete the example class and all its rounds?")) {
    change("DELETE", "/example").then(() => go("/"), showTrouble);
  }
  const link = target.closest("a[href^='/']");
  if (link && savesUnderWay) {
    // The next screen must show what is being saved, and a failure must be seen.
    event.preventDefault();
    do await saves;
    while (savesUnderWay);
    if ($("#trouble").hidden) link.click();
  }
});

document.addEventListener("keydown", (event) => {
  const menu = $(".menu[open]");
  if (event.key !== "Escape" || !menu) return;
  event.stopImmediatePropagation();
  menu.open = false;
  $("summary", menu).focus();
});

// Going back must not bring up a screen of files that have changed since.
addEventListener("pageshow", (event) => event.persisted && location.reload());

if ($("#news") && memory.get("news")?.length) {
  showNews(memory.get("news"));
  memory.set("news", null);
}
