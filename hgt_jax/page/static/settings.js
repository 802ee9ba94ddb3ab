// The size, goal, rules and tasks. Each is saved as soon as it is set.

import { $, $$, change, showTrouble } from "./common.js";

const form = $("#settings");
const values = () => Object.fromEntries(new FormData(form));
let saved = JSON.stringify(values());

export const taskNames = () => JSON.parse($("#task-list").dataset.tasks);

/** Save the form if it differs from what was last saved. Rejects if it cannot be saved. */
export async function saveSettings() {
  const now = JSON.stringify(values());
  if (now === saved) return;
  await change("PUT", "/settings", values());
  saved = now;
}

export function watchSettings(changed) {
  async function editRules(method, body, focusAfter) {
    try {
      const { html } = await change(method, "/rules", body);
      const open = $$("#rules details[open]").map((each) => each.id);
      $("#rules").innerHTML = html; // escaped by the server's templates
      for (const id of open) $(`#${id}`).open = true;
      $(focusAfter).focus();
      changed();
    } catch (error) {
      showTrouble(error);
    }
  }

  form.addEventListener("change", () => saveSettings().then(changed, showTrouble));
  $("#rules").addEventListener("submit", (event) => {
    event.preventDefault();
    const body = Object.fromEntries(new FormData(event.target, event.submitter));
    editRules("POST", body, `#${event.target.elements[0].id}`);
  });
  $("#rules").addEventListener("click", ({ target }) => {
    if (!target.dataset.remove) return;
    const list = target.closest("details").id;
    editRules("DELETE", JSON.parse(target.dataset.remove), `#${list} summary`);
  });
}
