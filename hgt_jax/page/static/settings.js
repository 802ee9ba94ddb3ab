// The size, goal, rules and tasks. Each is saved as soon as it is set.

import { $, $$, count } from "./dom.js";
import { ask, change, hasFailed } from "./saving.js";

const form = $("#settings");
const values = () => Object.fromEntries(new FormData(form));
let saved = JSON.stringify(values());
let changed;

export const taskNames = () => JSON.parse($("#task-list").dataset.tasks);

/** Put the server's lists in place, and keep what is open, typed and focused. */
function showLists({ html, here }, focusAfter) {
  const open = $$("#rules details[open]").map((each) => each.id);
  const focused = $("#rules").contains(document.activeElement) && document.activeElement.id;
  const typed = focusAfter ? [] : $$("#rules form :is(input, select)").map(({ id, value }) => [id, value]);
  $("#rules").innerHTML = html; // escaped by the server's templates
  for (const id of open) $(`#${id}`)?.setAttribute("open", "");
  for (const [id, value] of typed) if ($(`#${id}`)) $(`#${id}`).value = value;
  offerValues();
  if (focusAfter || focused) $(focusAfter ?? `#${focused}`)?.focus();
  changed(here);
}

/** Save the form if it differs from what was last saved. Resolves to whether the files have it. */
export async function saveSettings() {
  const now = JSON.stringify(values());
  if (now === saved && !hasFailed("settings")) return true;
  saved = now;
  const options = { part: "settings", retry: saveSettings };
  return change("PUT", "/settings", values(), options).then(showLists).then(() => true, () => false);
}

/** Say how many are here, and whether the tasks ask for a likely number of teams. */
export function showHeadCount(here) {
  $("#head-count").textContent = `${count(here, "person is", "people are")} here.`;
  if (!$("#task-count")) return;
  const asked = $$("[data-task]").reduce((sum, input) => sum + Number(input.value), 0);
  const usual = Math.max(1, Math.floor(here / Number($("#size").value)) || 1);
  $("#task-count").textContent =
    `The numbers ask for ${count(asked, "team")}. At this size, there are people for ${count(usual, "team")}.`;
  $("#task-count").hidden = !asked;
}

/** Some rules are about one value of a column. */
async function offerValues() {
  if (!$("#rule")) return;
  const field = $("#value-field");
  field.hidden = !JSON.parse(field.dataset.rules).includes($("#rule").value);
  if (field.hidden) return;
  const offered = await ask("POST", "/values", { column: $("#column").value }).catch(() => []);
  $("#values").replaceChildren(...offered.map((value) => new Option(value)));
}

function editRules(method, body, focusAfter) {
  change(method, "/rules", body).then((answer) => showLists(answer, focusAfter), () => {});
}

/** `onChange` is given the people who are here. */
export function watchSettings(onChange) {
  changed = onChange;
  form.addEventListener("change", saveSettings);
  $("#rules").addEventListener("submit", (event) => {
    event.preventDefault();
    const body = Object.fromEntries(new FormData(event.target, event.submitter));
    editRules("POST", body, `#${event.target.elements[0].id}`);
  });
  $("#rules").addEventListener("change", ({ target }) => {
    const { task } = target.dataset;
    if (task) editRules("POST", { rule: "task", task, teams: target.value });
    if (target.id === "meet") editRules("POST", { rule: "meet", times: target.value });
    if (target.name === "rotate_tasks") editRules(target.checked ? "POST" : "DELETE", { rule: target.name }, "[name=rotate_tasks]");
    if (target.matches("#rule, #column")) offerValues();
  });
  $("#rules").addEventListener("click", ({ target }) => {
    const { remove, aim, way } = target.dataset;
    if (target.id === "share-tasks") editRules("POST", { rule: "share" });
    if (aim) editRules("POST", { rule: "priority", aim, way }, `[data-aim=${aim}]:enabled`);
    if (remove) editRules("DELETE", JSON.parse(remove), `#${target.closest("details").id} summary`);
  });
}
