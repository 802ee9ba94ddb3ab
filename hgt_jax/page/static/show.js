// The teams for the projector: as large as fits the screen.

import { $, $$ } from "./common.js";

const SMALLEST_PX = 17; // below this the list scrolls instead
const LARGEST_PX = 64;
const MOST_COLUMNS = 10;
const main = $("main");

/** Try each number of columns, from the cards' measures in units of the font's size. */
function fit() {
  const cards = $$("section");
  const pen = document.createElement("canvas").getContext("2d");
  pen.font = `100px ${getComputedStyle(main).fontFamily}`;
  const widths = $$("li").map((name) => pen.measureText(name.textContent).width / 100);
  const width = Math.min(Math.max(5, ...widths), 14) + 2.1; // a very long name wraps
  const lines = Math.max(...cards.map((card) => $$("li, span", card).length));
  const height = 1.3 * lines + 3.1;
  const room = innerHeight - main.offsetTop - 24;

  const most = Math.min(cards.length, MOST_COLUMNS);
  const layouts = Array.from({ length: most }, (_, index) => {
    const columns = index + 1;
    const rows = Math.ceil(cards.length / columns);
    return { columns, size: Math.min(main.clientWidth / columns / width, room / rows / height) };
  });
  let { columns, size } = layouts.reduce((best, each) => (each.size > best.size ? each : best));
  if (size < SMALLEST_PX) {
    size = SMALLEST_PX;
    columns = Math.max(1, Math.min(cards.length, Math.floor(main.clientWidth / size / width)));
  }
  size = Math.min(size, LARGEST_PX);
  main.style.setProperty("--columns", columns);
  main.style.setProperty("--size", `${size}px`);
  while (size > SMALLEST_PX && document.documentElement.scrollHeight > innerHeight) {
    size = Math.max(SMALLEST_PX, size * 0.95); // wrapped names and tasks take more than was reckoned
    main.style.setProperty("--size", `${size}px`);
  }
}

$("#print").addEventListener("click", () => print());
$("#full-screen").addEventListener("click", ({ target }) => {
  target.blur();
  if (document.fullscreenElement) document.exitFullscreen();
  else document.documentElement.requestFullscreen();
});
addEventListener("resize", fit);
fit();
if (location.search === "?print") {
  history.replaceState(null, "", location.pathname);
  print();
}
