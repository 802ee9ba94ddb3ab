// Starting a further class.

import { $, page } from "./dom.js";
import { ask, showTrouble } from "./saving.js";

$("#add-class").addEventListener("submit", (event) => {
  event.preventDefault();
  const open = ({ screen }) => location.assign(page.home + screen);
  ask("POST", "/classes", { name: $("#class-name").value }).then(open, showTrouble);
});
