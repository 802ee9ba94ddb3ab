// The grid of outcomes. It saves by itself, and what could not be saved outlives a reload.

import { $, $$, change, go, memory, showNews, showTrouble } from "./common.js";

const form = $("#outcomes");
const address = `/rounds/${form?.dataset.round}/outcomes`;
const rows = $$("#outcomes tbody tr").map((row) => $$("input", row));
const inputs = rows.flat();
const keyOf = (input) => `${input.name} ${$("td", input.closest("tr")).textContent} ${input.ariaLabel}`;
const position = (input) => {
  const row = rows.findIndex((each) => each.includes(input));
  return [row, rows[row]?.indexOf(input)];
};

function note() {
  const unsaved = inputs.filter((input) => input.value !== input.defaultValue);
  memory.set(address, Object.fromEntries(unsaved.map((input) => [keyOf(input), input.value])));
  const filled = rows.filter(([outcome]) => outcome.value.trim()).length;
  $("#filled").textContent = `${filled} of ${rows.length} entered`;
}

async function save() {
  const sent = inputs.map((input) => input.value);
  const cells = rows.map((row) => Object.fromEntries(row.map((each) => [each.name, each.value])));
  const { minimize, grades } = form.elements;
  try {
    await change("PUT", address, { cells, minimize: minimize.checked, grades: grades.value });
    inputs.forEach((input, index) => {
      input.defaultValue = sent[index];
      input.ariaInvalid = false;
    });
    note();
    return true;
  } catch (error) {
    // A message quotes each cell that it refuses.
    for (const input of inputs) input.ariaInvalid = error.message.includes(`"${input.value.trim()}"`);
    if (error.message.includes(grades.labels[0].textContent)) grades.closest("details").open = true;
    showTrouble(error, save);
    return false;
  }
}

function paste(event) {
  const [row, column] = position(event.target);
  const text = event.clipboardData.getData("text").replace(/\r?\n$/, "");
  if (row < 0 || !/[\n\t]/.test(text)) return;
  event.preventDefault();
  const lines = text.split(/\r?\n/).map((line) => line.split("\t"));
  if (lines.some((cells) => column + cells.length > rows[row].length)) {
    return showTrouble(new Error("That is more than one column. Copy only the outcomes."));
  }
  if (row + lines.length > rows.length) {
    const room = `there is room for ${rows.length - row} from here down`;
    return showTrouble(new Error(`That is ${lines.length} rows, but ${room}. Copy them without a heading.`));
  }
  lines.forEach((cells, down) =>
    cells.forEach((cell, across) => (rows[row + down][column + across].value = cell.trim())),
  );
  note();
  save();
}

function step(event) {
  const [row, column] = position(event.target);
  const by = { Enter: event.shiftKey ? -1 : 1, ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (row < 0 || !by) return;
  event.preventDefault();
  const next = rows[row + by]?.[column] ?? (by > 0 ? $("#save") : event.target);
  next.focus();
  next.select?.();
}

if (form) {
  form.addEventListener("input", note);
  form.addEventListener("change", save);
  form.addEventListener("paste", paste);
  form.addEventListener("keydown", step);
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const onward = event.submitter?.dataset.address;
    if (!(await save())) $("[aria-invalid=true]")?.focus();
    else if (onward) go(onward);
    else $("#filled").textContent += ", and saved";
  });

  const typed = memory.get(address) ?? {};
  const restored = inputs.filter((input) => (typed[keyOf(input)] ?? input.value) !== input.value);
  const clashes = restored.filter((input) => input.value);
  const kept = restored.filter((input) => !input.value);
  // What the files hold wins, and what was typed instead is told rather than lost.
  const news = clashes.map(
    (input) => `${input.ariaLabel}: ${input.value} is saved, where you had typed “${typed[keyOf(input)]}”.`,
  );
  for (const input of kept) input.value = typed[keyOf(input)];
  if (kept.length) news.unshift("What you had typed is back, but not saved yet. Press Save outcomes.");
  if (news.length) showNews(news);
  note();
  rows.find(([outcome]) => !outcome.value)?.[0].focus();
}
