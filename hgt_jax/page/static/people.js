// The list of people: joining, editing, merging and leaving, and what its columns are used for.

import { $, $$, choose } from "./dom.js";
import { changeAndGo } from "./saving.js";

const dialog = $("#person");
const cellsIn = (form) => Object.fromEntries($$("[data-column]", form).map((each) => [each.dataset.column, each.value]));
const send = (body) => changeAndGo("POST", "/people", body);

function openEditor(name) {
  const cells = JSON.parse(dialog.dataset.cells)[name] ?? {};
  dialog.dataset.person = $("#person-name").value = name;
  $("#person-title").textContent = `Edit ${name}`;
  for (const input of $$("[data-column]", dialog)) input.value = cells[input.dataset.column] ?? "";
  for (const option of $("#merge-into").options) option.disabled = option.value === name;
  $("#merge-into").value = "";
  dialog.showModal();
}

async function remove({ remove, round }) {
  const question = `${remove} is in a team of ${round}, which has no outcomes yet. Has that round taken place?`;
  const answers = { out: "Not yet: take them out of the team", kept: "Yes: keep them in that round" };
  const answer = round ? await choose(question, answers) : "out";
  if (answer) send(answer === "kept" ? { remove, took_part: "yes" } : { remove });
}

document.addEventListener("click", ({ target }) => {
  const { edit, add, drop } = target.dataset;
  if (edit) openEditor(edit);
  if (add) send({ add });
  if (drop) send({ drop });
  if (target.dataset.remove) remove(target.dataset);
  if (target.id === "example") changeAndGo("POST", "/example", {}, "/");
  if (target.id === "close-person") dialog.close();
});

document.addEventListener("change", async ({ target }) => {
  const { useOf: column } = target.dataset;
  if (!column) return;
  const isSaved = await changeAndGo("POST", "/rules", { rule: "use", column, use: target.value });
  if (!isSaved) target.value = $("[selected]", target)?.value ?? "";
});

document.addEventListener("submit", (event) => {
  const form = event.target;
  const { person } = dialog?.dataset ?? {};
  const requests = {
    "add-person": () => ({ add: $("#newcomer").value, cells: cellsIn(form) }),
    "edit-person": () => ({ edit: person, name: $("#person-name").value, cells: cellsIn(form) }),
    "merge-person": () => ({ merge: person, into: $("#merge-into").value }),
  };
  const request = requests[form.getAttribute("id")];
  if (!request) return;
  event.preventDefault();
  dialog.close();
  send(request());
});
