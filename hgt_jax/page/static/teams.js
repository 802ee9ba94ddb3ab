// One round's teams. Every change is drawn, saved and then checked against the rules.

import { annotate, draw, highlight, isLocked } from "./board.js";
import { $, $$, ask, change, count, fillList, follow, hideTrouble, memory } from "./common.js";
import { noteSaved, settled, showTrouble } from "./common.js";
import { allowMoves, letGo, say } from "./moving.js";
import { saveSettings, showHeadCount, taskNames, watchSettings } from "./settings.js";

const MOST_UNDONE = 50;
const address = `/rounds/${$("#workspace").dataset.round}`;
const start = JSON.parse($("#workspace").dataset.start);
const board = $(".board");
const withoutLocks = (teams) => JSON.stringify(teams.map((team) => [team.members, team.task]));

let state = { teams: start.teams, absent: start.absent };
let past = [];
let lastCheck = null;
let checks = 0;
let isDrawing = false;

// Locks and the steps to undo outlive a reload, as long as the files still hold the same teams.
const remembered = memory.get(address);
if (remembered && withoutLocks(remembered.teams) === withoutLocks(state.teams)) {
  remembered.teams.forEach((team, place) => (state.teams[place].locked = team.locked));
  const cells = (teams) => JSON.stringify(teams.map((team) => team.cells.outcome ?? ""));
  if (cells(remembered.teams) === cells(state.teams)) past = remembered.past;
}

function show() {
  const { teams, absent } = state;
  const taken = new Set([...teams.flatMap((team) => team.members), ...absent]);
  const unplaced = start.people.filter((name) => !taken.has(name));
  letGo();
  draw({ teams, unplaced, tasks: taskNames(), canLock: start.latest });
  for (const box of $$("[name=absent]")) box.checked = absent.includes(box.value);
  const away = $$("#absent input:checked").length;
  Object.assign($("#absent .badge"), { textContent: away, hidden: !away });
  showHeadCount(start.people.filter((name) => !absent.includes(name)).length);
  Object.assign($("#undo"), { disabled: !past.length, hidden: !past.length && !teams.length });
  if (!start.latest) return;
  $("#next-round").hidden = !teams.length;
  $("#make").classList.toggle("primary", !teams.length);
  const again = teams.some(isLocked) ? "Redraw the rest" : "Redraw teams";
  $("#make").textContent = teams.length ? again : "Make teams";
}

async function check() {
  const turn = ++checks;
  if (!state.teams.length) return;
  const slow = setTimeout(() => turn === checks && ($("#verdict").textContent = "Checking…"), 400);
  try {
    const answer = await ask("POST", `${address}/check`, state);
    if (turn !== checks) return;
    annotate(answer, lastCheck);
    lastCheck = answer;
  } catch (error) {
    if (turn === checks) $("#verdict").textContent = error.message;
  } finally {
    clearTimeout(slow);
  }
}

function adopt(next) {
  state = next;
  checks += 1; // an answer about the former teams would now mislead
  past = past.slice(-MOST_UNDONE);
  memory.set(address, { teams: state.teams, past });
  show();
}

function save() {
  change("PUT", address, state).catch((error) => showTrouble(error, save));
  check();
}

/** Apply a change to a copy of the state, as one step that can be undone. */
function edit(apply, { saving = true } = {}) {
  if (isDrawing) return show();
  const next = structuredClone(state);
  apply(next);
  next.teams = next.teams.filter((team) => team.members.some(Boolean));
  past.push(state);
  adopt(next);
  fillList($("#notes"), []);
  if (saving) save();
  else check();
}

function undo() {
  if (!past.length || isDrawing) return;
  adopt(past.pop());
  save();
  say("The last change is undone.");
  if (!past.length && document.activeElement === $("#undo")) $("#find").focus();
}

const isIn = (name, place) => state.teams[place]?.members.includes(name);

function takeOut(team, name) {
  team.members = team.members.filter((member) => member !== name);
}

/** The settings rest while teams are made from them. */
function setDrawing(on) {
  board.ariaBusy = $("#size").readOnly = isDrawing = on;
  for (const part of $$(".settings details")) part.inert = on;
}

async function drawTeams(begin) {
  if (isDrawing) return;
  setDrawing(true);
  hideTrouble();
  try {
    await begin();
    const answer = await follow(start.job);
    if (!answer) return say("Cancelled. The teams are as they were.");
    noteSaved(answer);
    const isSame = withoutLocks(answer.teams) === withoutLocks(state.teams);
    if (!isSame) past.push(state);
    adopt({ ...state, teams: answer.teams });
    const same = isSame ? ["No other teams were found that do as well, so these stay."] : [];
    fillList($("#notes"), [...same, ...answer.notes]);
    say(`${count(answer.teams.length, "team")} made.`);
    if (board.getBoundingClientRect().top > innerHeight / 2) board.scrollIntoView();
    check();
  } catch (error) {
    showTrouble(error);
  } finally {
    setDrawing(false);
  }
}

allowMoves({
  swap(one, other) {
    const isWithin = one.place === other.place;
    if (!isWithin && (isIn(one.name, other.place) || isIn(other.name, one.place))) return;
    const swapped = (name) => (name === one.name ? other.name : name === other.name ? one.name : name);
    edit(({ teams }) => {
      for (const team of new Set([teams[one.place], teams[other.place]])) {
        if (team) team.members = team.members.map(swapped);
      }
    });
    say(`${one.name} and ${other.name} have swapped places.`);
  },
  move({ name, place: from }, to) {
    if (isIn(name, to)) return;
    edit(({ teams }) => {
      if (teams[from]) takeOut(teams[from], name);
      if (to === "new") teams.push({ members: [name], task: taskNames()[0] ?? "", cells: {} });
      else teams[to]?.members.push(name);
    });
    say(`${name} has been moved.`);
  },
});
watchSettings(() => {
  show();
  check();
});

$("#settings").addEventListener("submit", (event) => {
  event.preventDefault();
  if (!start.latest) return;
  drawTeams(async () => {
    await saveSettings();
    await settled();
    const teams = state.teams.map((team) => ({ ...team, locked: isLocked(team) }));
    await ask("POST", `${address}/draw`, { ...state, teams });
  });
});
$("#absent").addEventListener("change", ({ target }) => {
  const { checked, value: name } = target;
  edit((next) => {
    next.absent = [...next.absent.filter((other) => other !== name), ...(checked ? [name] : [])];
    if (checked) next.teams.forEach((team) => takeOut(team, name));
  });
});
$("#teams").addEventListener("click", ({ target }) => {
  if (!target.matches(".lock")) return;
  const { place } = target.closest(".team").dataset;
  edit(({ teams }) => (teams[place].locked = !teams[place].locked), { saving: false });
  $(`[data-place="${place}"] .lock`).focus();
});
$("#teams").addEventListener("change", ({ target }) => {
  const { place } = target.closest(".team").dataset;
  edit(({ teams }) => (teams[place].task = target.value));
  $(`[data-place="${place}"] .task`).focus();
});
$("#discard")?.addEventListener("click", () => {
  const hasOutcomes = state.teams.some((team) => team.cells.outcome);
  if (hasOutcomes && !confirm("Delete these teams and their outcomes?")) return;
  edit((next) => (next.teams = []));
  $("#undo").focus();
});
$("#undo").addEventListener("click", undo);
$("#find").addEventListener("input", ({ target }) => highlight(target.value));
$("#find").addEventListener("keydown", (event) => event.key === "Enter" && $(".found")?.focus());
document.addEventListener("keydown", (event) => {
  const isTyping = event.target.matches("input:not([type=checkbox], [type=radio])");
  if ((event.ctrlKey || event.metaKey) && event.key === "z" && !event.shiftKey && !isTyping) undo();
});

show();
if (start.drawing) drawTeams(() => {});
else check();
