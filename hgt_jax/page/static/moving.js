// Picking a person up and putting them down: by dragging, by two clicks or taps, or by keys.

import { $, $$ } from "./dom.js";

const board = $(".board");
let held = null;

export const say = (text) => ($("#said").textContent = text);

// A seat needs its place as well as its name, since a study may put one person in several teams.
const seatOf = (person) => ({ name: person.dataset.name, place: person.closest(".team").dataset.place });

function pickUp(person) {
  held = person;
  person.ariaPressed = true;
  person.closest(".team").classList.add("source");
  board.classList.add("moving");
  say(`${person.dataset.name} is selected. Choose a person to swap with, or a team to move to.`);
}

export function letGo() {
  if (held) held.ariaPressed = false;
  for (const each of $$(".source, .over")) each.classList.remove("source", "over");
  board.classList.remove("moving");
  held = null;
}

/** The next name or target in the direction of an arrow key. */
function neighbour(from, key) {
  const stops = (within) => $$(held ? ".person, .team:not(.source) .target" : ".person", within);
  if (key === "ArrowUp" || key === "ArrowDown") {
    const all = stops(board);
    return all[all.indexOf(from) + (key === "ArrowDown" ? 1 : -1)];
  }
  const team = from.closest(".team");
  const teams = $$(".team", board).filter((each) => stops(each).length);
  const next = teams[teams.indexOf(team) + (key === "ArrowRight" ? 1 : -1)];
  return next && (stops(next)[stops(team).indexOf(from)] ?? stops(next).at(-1));
}

/** `swap` is given two seats; `move` a seat and a place: a team's index, "new" or "out". */
export function allowMoves({ swap, move }) {
  function putDown(target) {
    const from = seatOf(held);
    const other = target.closest(".person");
    const to = other && other !== held ? seatOf(other) : null;
    const { place } = target.closest(".team")?.dataset ?? from;
    letGo();
    if (to) swap(from, to);
    else if (place !== from.place) move(from, place);
    else say("Nobody was moved.");
    const seats = $$(".person").filter((each) => each.dataset.name === from.name);
    (seats.find((each) => seatOf(each).place === place) ?? seats[0])?.focus();
  }

  board.addEventListener("click", ({ target }) => {
    if (target.matches(".lock, .task")) letGo();
    else if (held) putDown(target);
    else if (target.matches(".person")) pickUp(target);
  });
  board.addEventListener("keydown", (event) => {
    const { key, target } = event;
    if (key === "Escape" && held) return putDown(board);
    if (!target.matches(".person, .target") || event.altKey || event.metaKey) return;
    if (key === "Enter" || key === " ") target.click();
    else if (key.startsWith("Arrow")) neighbour(target, key)?.focus();
    else return;
    event.preventDefault();
  });

  board.addEventListener("dragstart", (event) => {
    if (!event.target.matches?.(".person")) return;
    letGo();
    event.dataTransfer.setData("text/plain", event.target.dataset.name);
    event.dataTransfer.effectAllowed = "move";
    pickUp(event.target);
  });
  board.addEventListener("dragover", (event) => {
    const over = held && event.target.closest(".person, .team");
    $(".over")?.classList.remove("over");
    if (!over) return;
    event.preventDefault();
    over.classList.add("over");
  });
  board.addEventListener("drop", (event) => {
    event.preventDefault();
    if (held) putDown(event.target);
  });
  board.addEventListener("dragend", letGo);
}
