// The teams for the projector: as large as fits the screen, with each name on one line if it can.

import { $, $$ } from "./dom.js";

const SMALLEST_PX = 14; // below this the list scrolls instead
const GOOD_PX = 17; // below this, names may wrap
const LARGEST_PX = 64;
const MOST_COLUMNS = 8;
const MOST_FITTED = 250; // names; more would scroll anyway
const PAPER = { usualPt: 12, smallestPt: 9, third: 145, half: 225 }; // the room for a name, in points
const main = $("main");
const names = $$("main li");

function apply({ columns, style, size }) {
  main.className = style;
  main.style.setProperty("--columns", columns);
  main.style.setProperty("--size", `${size}px`);
}

function fits(layout) {
  apply(layout);
  const isCut = (name) => name.scrollWidth > name.clientWidth;
  return document.documentElement.scrollHeight <= innerHeight && !names.some(isCut);
}

/** Try each number of columns in each style, and keep the first layout with the largest letters. */
function bestOf(styles, best) {
  for (const style of styles) {
    for (let columns = 1; columns <= Math.min(main.children.length, MOST_COLUMNS); columns += 1) {
      for (let size = best.size + 1; size <= LARGEST_PX && fits({ columns, style, size }); size += 1) {
        best = { columns, style, size };
      }
    }
  }
  return best;
}

function fit() {
  const columns = Math.max(1, Math.floor(main.clientWidth / GOOD_PX / 14));
  let best = { columns, style: "wrapping", size: SMALLEST_PX - 1 };
  if (names.length <= MOST_FITTED) {
    best = bestOf(["", "beside"], best);
    if (best.size < GOOD_PX) best = bestOf(["wrapping", "wrapping beside"], best);
  }
  apply(best.size < SMALLEST_PX ? { ...best, size: GOOD_PX } : best);
}

function fitPaper() {
  const pen = document.createElement("canvas").getContext("2d");
  pen.font = `100px ${getComputedStyle(main).fontFamily}`;
  const widest = Math.max(...names.map((name) => pen.measureText(name.textContent).width / 100));
  const size = Math.max(PAPER.smallestPt, Math.min(PAPER.usualPt, PAPER.half / widest));
  main.style.setProperty("--paper-columns", widest * PAPER.usualPt > PAPER.third ? 2 : 3);
  main.style.setProperty("--paper-size", `${size}pt`);
}

$("#print").addEventListener("click", () => print());
$("#full-screen").addEventListener("click", ({ target }) => {
  target.blur();
  if (document.fullscreenElement) document.exitFullscreen();
  else document.documentElement.requestFullscreen();
});
fitPaper();
addEventListener("resize", fit);
fit();
if (location.search === "?print") {
  history.replaceState(null, "", location.pathname);
  print();
}
