// What every screen does: undoing, leaving only once all is saved, and recovering what was typed.

import { $, $$, choose, memory, page } from "./dom.js";
import { changeAndGo, forgetFailures, hasFailed, settled, showNews, update } from "./saving.js";
import { recover, sendAny, wouldBeLost } from "./typed.js";

let isBusy = false; // with undoing, which ends in a reload

function reload() {
  forgetFailures();
  location.reload();
}

async function takeBack(way) {
  if (isBusy || $("[aria-busy=true]")) return;
  isBusy = true;
  sendAny();
  await settled();
  if (hasFailed("teams")) return reload(); // the step to undo is the one that was never saved
  memory.set("focus", document.activeElement.id);
  const canGo = !hasFailed("typed") && !$(`#${way}`).disabled;
  isBusy = canGo && (await changeAndGo("POST", `/${way}`, {}));
}

/** The next screen must show what is being saved, and a failure must be seen. */
async function follow(link, event) {
  event.preventDefault();
  const wasShown = !$("#trouble").hidden;
  sendAny();
  await settled();
  if (wasShown || $("#trouble").hidden) location.assign(link.href);
}

document.addEventListener("click", async (event) => {
  const { target } = event;
  for (const menu of $$(".menu[open]")) if (!$("summary", menu).contains(target)) menu.open = false;
  if (target.matches("#undo, #redo")) takeBack(target.id);
  if (target.matches("[data-reload]")) reload();
  if (target.matches("[data-dismiss]")) $("#trouble").hidden = true;
  if (target.matches("[data-adopt]")) changeAndGo("POST", "/adopt", { name: target.dataset.adopt }, "/");
  if (target.id === "clear-example") {
    const question = "Delete the example class and all its rounds?";
    if (await choose(question, { yes: "Delete the example" })) changeAndGo("DELETE", "/example", {}, "/");
  }
  const link = target.closest("a[href^='/']");
  if (link && $("#saved")?.textContent === "Saving…") follow(link, event);
});

document.addEventListener("keydown", (event) => {
  const menu = $(".menu[open]");
  const isTyping = event.target.matches("textarea, input:not([type=checkbox], [type=radio])");
  if (event.key === "Escape" && menu) {
    event.stopImmediatePropagation();
    menu.open = false;
    $("summary", menu).focus();
  } else if ((event.ctrlKey || event.metaKey) && event.key.toLowerCase() === "z" && !isTyping) {
    if ($("#undo") && !$("dialog[open]")) takeBack(event.shiftKey ? "redo" : "undo");
  }
});

addEventListener("beforeunload", (event) => {
  if (hasFailed("teams") || wouldBeLost()) event.preventDefault();
});
// Going back must not bring up a screen of files that have changed since.
addEventListener("pageshow", (event) => event.persisted && location.reload());

localStorage.setItem("home", page.home);
for (const id of memory.take("open") ?? []) document.getElementById(id)?.setAttribute("open", "");
update();
document.getElementById(memory.take("focus"))?.focus();
if ($("#news")) showNews(memory.take("news") ?? []);
// A screen's own script is to be ready for what comes back.
if ($("#undo")) addEventListener("DOMContentLoaded", recover);
