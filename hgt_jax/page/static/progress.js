// Long work: its progress on show, and the button that cancels it.

import { $ } from "./dom.js";
import { ask, showTrouble } from "./saving.js";

/** Follow a job to its result. Null if it was cancelled. */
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
