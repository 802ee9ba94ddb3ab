// One round's teams. Every change is drawn, saved and then checked against the rules.

import { annotate, draw, highlight, isLocked, isMarked } from "./board.js";
import { $, $$, choose, count, fillList, memory, page } from "./dom.js";
import { allowMoves, letGo, say } from "./moving.js";
import { follow } from "./progress.js";
import { ask, change, changeAndGo, hasFailed, hideTrouble, noteSaved, settled, showTrouble } from "./saving.js";
import { saveSettings, showHeadCount, taskNames, watchSettings } from "./settings.js";

const number = Number($("#workspace").dataset.round);
const address = `/rounds/${number}`;
const start = JSON.parse($("#workspace").dataset.start);
const board = $(".board");
const lineup = (teams) => JSON.stringify(teams.map((team) => [team.members, team.task]));
const lockOf = (team) => JSON.stringify(team.members.toSorted());

let state = { teams: start.teams, absent: start.absent };
let lastCheck = null;
let checks = 0;
let isDrawing = false;
let mayChange = !state.teams.some(isMarked);

// Locks are no part of the study, but they outlive a reload.
const locks = new Set(memory.get(address));
for (const team of state.teams) team.locked = locks.has(lockOf(team));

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
  if (!start.latest) return;
  $("#next-round").hidden = !teams.length;
  $("#make").disabled = false; // a press before this script had loaded would have been lost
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
  memory.set(address, state.teams.filter((team) => team.locked).map(lockOf));
  show();
}

function save() {
  change("PUT", address, state, { part: "teams", retry: save }).catch(() => {});
  check();
}

/** Outcomes say that a round has taken place, so a change to it is more likely a slip. */
async function askLeave() {
  const question = `${start.title} has outcomes already. Do you want to correct who was in its teams?`;
  const answer = await choose(question, { yes: "Correct this round", next: "Go to today’s round" });
  if (answer === "next") location.assign(`${page.base}/`);
  return (mayChange = answer === "yes");
}

/** Apply a change to a copy of the state, and save it. */
async function edit(apply, { saving = true } = {}) {
  if (isDrawing || (saving && !mayChange && !(await askLeave()))) return show();
  const next = structuredClone(state);
  apply(next);
  next.teams = next.teams.filter((team) => team.members.some(Boolean));
  adopt(next);
  fillList($("#notes"), []);
  if (saving) save();
  else check();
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
    if (!(await begin())) return;
    const answer = await follow(start.job);
    if (!answer) return say("Cancelled. The teams are as they were.");
    noteSaved(answer);
    const isSame = lineup(answer.teams) === lineup(state.teams);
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
watchSettings((here) => {
  start.people = here;
  show();
  check();
});

async function makeTeams() {
  if (!start.latest || (!mayChange && !(await askLeave()))) return;
  drawTeams(async () => {
    await saveSettings();
    await settled();
    if (hasFailed("settings") || hasFailed("teams")) return false;
    return ask("POST", `${address}/draw`, state);
  });
}

$("#settings").addEventListener("submit", (event) => {
  event.preventDefault();
  makeTeams();
});
document.addEventListener("advice", async ({ detail: way }) => {
  memory.set("make", true);
  if (!(await changeAndGo("POST", "/advice", way))) memory.take("make");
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
  const task = target.value;
  target.value = state.teams[place].task; // until the change is agreed to
  edit(({ teams }) => (teams[place].task = task));
  $(`[data-place="${place}"] .task`).focus();
});
$("#discard").addEventListener("click", async () => {
  const question = `Delete ${start.title} with its outcomes? Undo brings it back.`;
  if (state.teams.some(isMarked) && !(await choose(question, { yes: "Delete the round" }))) return;
  changeAndGo("DELETE", address, {}, start.latest ? address : "/");
});
for (const button of $$("[data-to]")) {
  const to = Number(button.dataset.to);
  button.addEventListener("click", () => changeAndGo("POST", `${address}/move`, { to }, `/rounds/${to}`));
}
$("#find").addEventListener("input", ({ target }) => highlight(target.value));
$("#find").addEventListener("keydown", (event) => event.key === "Enter" && $(".found")?.focus());

show();
if (start.drawing) drawTeams(() => true);
else if (memory.take("make")) makeTeams();
else check();
