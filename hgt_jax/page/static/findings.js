// The findings take a moment, so the screen opens first and then fetches them.

import { $, ask, fillList, follow, showTrouble } from "./common.js";

// The report's stylesheet comes from the worker too, so the screen does not wait for it.
const style = Object.assign(document.createElement("link"), { rel: "stylesheet", href: "/findings.css" });

async function load() {
  $("#again").hidden = true;
  try {
    const { job } = await ask("POST", "/findings");
    const answer = await follow(job);
    if (answer) {
      document.head.append(style);
      $("#findings").innerHTML = answer.html; // escaped by the report's templates
    }
    $("#findings").hidden = !answer;
    $("#again").hidden = Boolean(answer);
  } catch (error) {
    showTrouble(error, load);
  }
}

if ($("#findings")) {
  $("#again").addEventListener("click", load);
  $("#look-up").addEventListener("submit", async (event) => {
    event.preventDefault();
    const lines = await ask("POST", "/team-mates", { name: $("#name").value }).catch((error) => [error.message]);
    fillList($("#mates"), lines);
  });
  load();
}
