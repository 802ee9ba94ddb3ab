// The size, goal, rules and tasks. Each is saved as soon as it is set.

import { $, $$, change, count, showTrouble } from "./common.js";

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

let headCount = 0;
const usualTeams = () => Math.max(1, Math.floor(headCount / Number($("#size").value)) || 1);

/** Say how many are here, and whether the tasks ask for a likely number of teams. */
export function showHeadCount(here) {
  headCount = here;
  $("#head-count").textContent = `${count(here, "person is", "people are")} here.`;
  if (!$("#task-count")) return;
  const asked = $$("[data-task]").reduce((sum, input) => sum + Number(input.value), 0);
  $("#task-count").textContent =
    `These ask for ${count(asked, "team")}. ` +
    `At this size, there are people for ${count(usualTeams(), "team")}.`;
}

export function watchSettings(changed) {
  async function editRules(method, body, focusAfter) {
    try {
      const { html } = await change(method, "/rules", { ...body, total: `${usualTeams()}` });
      const open = $$("#rules details[open]").map((each) => each.id);
      const focused = $("#rules").contains(document.activeElement) && document.activeElement.id;
      $("#rules").innerHTML = html; // escaped by the server's templates
      for (const id of open) $(`#${id}`).open = true;
      if (focusAfter || focused) $(focusAfter ?? `#${focused}`)?.focus();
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
  $("#rules").addEventListener("change", ({ target }) => {
    const { task } = target.dataset;
    if (task) editRules("POST", { rule: "task", task, teams: target.value });
  });
  $("#rules").addEventListener("click", ({ target }) => {
    if (target.id === "share-tasks") editRules("POST", { rule: "share" });
    if (!target.dataset.remove) return;
    const list = target.closest("details").id;
    editRules("DELETE", JSON.parse(target.dataset.remove), `#${list} summary`);
  });
}
