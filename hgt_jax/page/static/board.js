// Drawing the teams, and what the server says about them.

import { $, $$, element, fillList } from "./dom.js";

const MANY_TEAMS = 60; // beyond this, the browser lays out only the cards in view
const COUNTS = { decimals: 0, scale: 1, minimize: false };
const copy = (template) => $(template).content.firstElementChild.cloneNode(true);
const drawn = new WeakMap(); // what each card shows, so that a move redraws only two

export const isMarked = (team) => [team.cells, ...Object.values(team.own ?? {})].some((each) => each.outcome);
export const isLocked = (team) => Boolean(team.locked) || isMarked(team);

function person(name) {
  const item = copy("#person");
  item.firstChild.textContent = item.firstChild.dataset.name = name;
  return item;
}

function card(team, place, tasks, canLock) {
  const item = copy("#team");
  const title = `Team ${place + 1}`;
  item.dataset.place = place;
  item.classList.toggle("locked", canLock && isLocked(team));
  $("h2", item).textContent = title;
  $(".people", item).ariaLabel = title;
  $(".people", item).append(...team.members.filter(Boolean).map(person));
  $(".target", item).ariaLabel = `Move here: ${title}`;

  const lock = $(".lock", item);
  lock.hidden = !canLock;
  lock.disabled = isMarked(team);
  lock.title = lock.disabled ? "A team with an outcome is kept" : "Keep this team when redrawing";
  lock.textContent = isLocked(team) ? "Locked" : "Lock";
  lock.ariaLabel = `${lock.textContent}: ${title}`;
  lock.ariaPressed = isLocked(team);

  const choices = [...new Set([team.task, ...tasks])];
  const task = $(".task", item);
  task.hidden = !choices.some(Boolean);
  task.ariaLabel = `Task of ${title}`;
  task.append(...choices.map((name) => new Option(name || "No task", name)));
  return item;
}

export function draw({ teams, unplaced, tasks, canLock }) {
  const list = $("#teams");
  const cards = [...list.children];
  teams.forEach((team, place) => {
    const look = JSON.stringify([team, tasks]);
    if (cards[place] && drawn.get(cards[place]) === look) return;
    const fresh = card(team, place, tasks, canLock);
    drawn.set(fresh, look);
    if (cards[place]) cards[place].replaceWith(fresh);
    else list.append(fresh);
  });
  for (const spare of cards.slice(teams.length)) spare.remove();
  list.classList.toggle("many", teams.length > MANY_TEAMS);
  $("#unplaced .people").replaceChildren(...unplaced.map(person));
  for (const part of $$("[data-with-teams]")) part.hidden = !teams.length;
  $("[data-without-teams]").hidden = teams.length > 0;
}

/** Such as " up 1.2", or nothing if the page's precision shows no difference. */
function difference(now, before, { decimals, scale, minimize }) {
  const size = (Math.abs(now - before) * scale).toFixed(decimals);
  if (now == null || before == null || !Number(size)) return "";
  const rose = now > before;
  return element("span", ` ${rose ? "up" : "down"} ${size}`, rose === minimize ? "worse" : "better");
}

const allOf = (check, kind) => [
  ...new Set([...check.teams.flatMap((team) => team[kind]), ...check[kind]]),
];

/** The newest sentence of this kind, for the line above the teams. */
function headline(check, earlier, kind, verb) {
  const all = allOf(check, kind);
  const former = new Set(earlier ? allOf(earlier, kind) : []);
  const newest = all.find((sentence) => !former.has(sentence)) ?? all[0];
  const more = all.length > 1 ? ` (and ${all.length - 1} more)` : "";
  const place = check.teams.findIndex((team) => team[kind].includes(newest));
  const who = place < 0 ? "This round" : `Team ${place + 1}`;
  return newest && element("span", `${who} ${verb}${more}: ${newest}`, `headline ${kind}`);
}

/** A line of the scorecard, with how the last change moved it. */
function score(aim, earlier) {
  const before = earlier?.aims.find(({ name }) => name === aim.name)?.met;
  const item = element("li", `${aim.name}: `, aim.met < aim.asked ? "short" : "");
  item.title = aim.missed ? `${aim.summary} Missed out: ${aim.missed}.` : aim.summary;
  item.append(element("strong", `${aim.met} of ${aim.asked}`), difference(aim.met, before, COUNTS));
  return item;
}

/** Show a check of the teams. With an earlier one, also show what has changed since. */
export function annotate(check, earlier) {
  const comparable = earlier?.teams.length === check.teams.length;
  [...$("#teams").children].forEach((item, place) => {
    const team = check.teams[place];
    const before = comparable ? earlier.teams[place].expected : null;
    item.classList.toggle("broken", team.problems.length > 0);
    fillList($(".problems", item), team.problems);
    fillList($(".cautions", item), team.cautions);
    $(".range", item).textContent = team.range;
    $(".reason", item).textContent = team.reason;
    $(".expected", item).replaceChildren(team.text, difference(team.expected, before, check.format));
  });
  $("#aims").replaceChildren(...check.aims.map((aim) => score(aim, earlier)));
  fillList($("#problems"), check.problems);
  fillList($("#cautions"), check.cautions);
  // A caution that belongs to no team only states how a balance came out.
  const ofTeams = (each) => each && { ...each, cautions: [] };
  $("#verdict").replaceChildren(
    headline(check, earlier, "problems", "breaks a rule") ??
      headline(ofTeams(check), ofTeams(earlier), "cautions", "falls short of an aim") ??
      element("span", check.verdict, "headline"),
    check.text && ` ${check.text}`,
    difference(check.expected, earlier?.expected, check.format),
  );
}

export function highlight(text) {
  const plain = (name) => name.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const wanted = plain(text.trim());
  for (const each of $$(".person")) {
    each.classList.toggle("found", wanted !== "" && plain(each.dataset.name).includes(wanted));
  }
  $(".found")?.scrollIntoView({ block: "nearest" });
}
