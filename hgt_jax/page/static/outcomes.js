// The grid of outcomes. Each cell is saved as it is typed, and knows its team by the members.

import { $, $$, choose } from "./dom.js";
import { changeAndGo, go, showNews, showTrouble } from "./saving.js";
import { isWaiting, listener, note, send, sendAny } from "./typed.js";

const TYPING_PAUSE_MS = 500;
const form = $("#outcomes");
const rows = $$("#outcomes tbody tr").map((row) => $$("input", row));
const inputs = rows.flat();
const cells = JSON.parse(form?.dataset.cells ?? "[]");
const seen = cells.map((cell) => new Set([cell.typed])); // what typing there may replace
const keyOf = ({ round, members, seat, column, repeat }) =>
  JSON.stringify([round, members.toSorted(), seat, column, repeat]);
const keys = cells.map(keyOf);
let timer;

const position = (input) => {
  const row = rows.findIndex((each) => each.includes(input));
  return [row, rows[row]?.indexOf(input)];
};

function noteCells(typedIn) {
  note(
    typedIn.map((input) => {
      const index = inputs.indexOf(input);
      const entry = { ...cells[index], reason: undefined, typed: input.value, replaces: [...seen[index]] };
      return [keys[index], { entry }];
    }),
  );
  countFilled();
}

function save() {
  clearTimeout(timer);
  return send();
}

function countFilled() {
  const filled = rows.filter(([outcome]) => outcome.value.trim() && outcome.ariaInvalid !== "true");
  $("#filled").textContent = `${filled.length} of ${rows.length} entered`;
}

function flag(input, reason) {
  input.setAttribute("aria-invalid", Boolean(reason));
  document.getElementById(`${input.id}-reason`).textContent = reason;
}

/** Show what the files hold, except where the user is at work. */
function refresh(answer) {
  if (!answer.cells) return;
  const [grades, minimize] = [$("#grades"), form.elements.minimize];
  $("#aside").innerHTML = answer.html; // escaped by the server's templates
  if (answer.layout === form.dataset.layout) {
    answer.cells.forEach(({ typed, reason }, index) => {
      if (isWaiting(keys[index])) return;
      const input = inputs[index];
      flag(input, reason);
      if (input === document.activeElement && input.value) return;
      if (input.value !== typed) input.value = typed;
      seen[index].add(typed);
    });
  } else {
    $("#changed").hidden = false;
  }
  if (!isWaiting("grades")) flag(grades, answer.scale.reason);
  if (!isWaiting("minimize")) minimize.checked = answer.scale.minimize;
  if (answer.cells.some(({ reason }) => reason.includes(grades.labels[0].textContent))) {
    grades.closest("details").open = true;
  }
  countFilled();
}

function paste(event) {
  const [row, column] = position(event.target);
  const text = event.clipboardData.getData("text").replace(/\r?\n$/, "");
  if (row < 0 || !/[\n\t]/.test(text)) return;
  event.preventDefault();
  const lines = text.split(/\r?\n/).map((line) => line.split("\t"));
  if (lines.some((texts) => column + texts.length > rows[row].length)) {
    return showTrouble(new Error("That is more than one column. Copy only the outcomes."));
  }
  if (row + lines.length > rows.length) {
    const room = `there is room for ${rows.length - row} from here down`;
    return showTrouble(new Error(`That is ${lines.length} rows, but ${room}. Copy them without a heading.`));
  }
  const fill = (input, value) => Object.assign(input, { value: value.trim() });
  noteCells(lines.flatMap((texts, down) => texts.map((each, across) => fill(rows[row + down][column + across], each))));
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

async function changeKind(select) {
  const question =
    "A study has one kind of outcome. Those entered so far will be set aside, and count again if you change back.";
  await sendAny();
  const isMarked = "marked" in select.dataset || inputs.some((input) => input.value);
  const agreed = !isMarked || (await choose(question, { yes: "Change the kind" }));
  if (!agreed || !(await changeAndGo("PUT", "/outcomes/kind", { kind: select.value }))) {
    select.value = $("[selected]", select).value;
  }
}

if (form) {
  Object.assign(listener, {
    shown: Number(form.dataset.round),
    sending: (sent) => sent.forEach(({ entry }, key) => seen[keys.indexOf(key)]?.add(entry.typed)),
    saved: refresh,
    restored(key, { entry, grades, minimize }) {
      const input = entry ? inputs[keys.indexOf(key)] : form.elements[key];
      if (key === "minimize") input.checked = minimize;
      else if (input && (!entry || entry.replaces.includes(input.value))) input.value = entry?.typed ?? grades;
    },
  });
  form.addEventListener("input", ({ target }) => {
    if (target.name === "grades") note([["grades", { grades: target.value }]]);
    else if (target.name === "minimize") note([["minimize", { minimize: target.checked }]]);
    else if (inputs.includes(target)) noteCells([target]);
    else return;
    clearTimeout(timer);
    timer = setTimeout(save, TYPING_PAUSE_MS);
  });
  form.addEventListener("change", ({ target }) => (target.id === "kind" ? changeKind(target) : save()));
  form.addEventListener("paste", paste);
  form.addEventListener("keydown", step);
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const onward = event.submitter?.dataset.address;
    if (!(await save())) return;
    if ($("[aria-invalid=true]")) {
      $("[aria-invalid=true]").focus();
      showNews(["The entries in red are kept, but do not count until they are mended or emptied."]);
    } else if (onward) go(onward);
    else $("#filled").textContent += ", and saved";
  });
  $("#aside").addEventListener("click", ({ target }) => {
    if (target.dataset.entry) changeAndGo("POST", `/rounds/${form.dataset.round}/aside`, { ...target.dataset });
  });
  noteCells(inputs.filter((input) => input.value !== input.defaultValue)); // typed before this ran
  sendAny();
  if (document.activeElement === document.body) rows.find(([outcome]) => !outcome.value)?.[0].focus();
}
