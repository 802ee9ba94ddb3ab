// The findings take a moment, so the screen opens first and then fetches them.

import { $, fillList, page } from "./dom.js";
import { follow } from "./progress.js";
import { ask, showTrouble } from "./saving.js";

// The report's stylesheet comes from the worker too, so the screen does not wait for it.
const style = Object.assign(document.createElement("link"), { rel: "stylesheet", href: `${page.base}/findings.css` });

async function calculate(address, retry) {
  try {
    return await follow((await ask("POST", address)).job);
  } catch (error) {
    showTrouble(error, retry);
  }
}

async function load() {
  $("#again").hidden = true;
  const answer = await calculate("/findings", load);
  $("#findings").hidden = !answer;
  $("#again").hidden = Boolean(answer);
  if (!answer) return;
  document.head.append(style);
  $("#findings").innerHTML = answer.html; // escaped by the report's templates
  $("#summary")?.after($("#ahead").content.cloneNode(true));
}

async function lookAhead() {
  $("#look-ahead").disabled = true;
  const answer = await calculate("/findings/forecast", lookAhead);
  Object.assign($("#look-ahead"), { disabled: false, hidden: Boolean(answer) });
  fillList($("#gains"), answer?.lines ?? []);
}

if ($("#findings")) {
  $("#again").addEventListener("click", load);
  $("#findings").addEventListener("click", ({ target }) => target.id === "look-ahead" && lookAhead());
  $("#look-up").addEventListener("submit", async (event) => {
    event.preventDefault();
    const lines = await ask("POST", "/team-mates", { name: $("#name").value }).catch((error) => [error.message]);
    fillList($("#mates"), lines);
  });
  load();
}
