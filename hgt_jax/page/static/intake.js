// Taking in a list or files. The server says how it would read each, and keeps nothing until told.

import { $, $$, memory } from "./dom.js";
import { ask, change, go, hideTrouble, showTrouble } from "./saving.js";

const TYPING_PAUSE_MS = 250;
const form = $("#intake");
const pasted = $("#pasted");
let source = null; // the file, unless it is the pasted text, and how the server is to know it
let queue = []; // the further files of one drop
let news = []; // from those that have been taken in
let latest = 0;
let timer;
let hasChosen = false; // until the user picks columns, the server guesses afresh

const bytes = () => source.file ?? new Blob([pasted.value]);

/** The form's choices, with those of a button in their place. */
function address(action, pressed = {}) {
  const answers = $$("[data-answer]", form).map((each) => each.name);
  const fields = [...new FormData(form)].filter(([name]) => hasChosen || (action === "use" && answers.includes(name)));
  const query = new URLSearchParams([
    ...fields.filter(([name, value]) => !(name in pressed) && value !== "?"),
    ...Object.entries(pressed).flatMap(([name, value]) => [value].flat().map((each) => [name, each])),
    ...Object.entries(source.known),
  ]);
  if ($("#choices")?.open) query.set("opened", "yes");
  return `/intake/${action}?${query}`;
}

async function preview(pressed) {
  clearTimeout(timer);
  const turn = ++latest;
  memory.set("pasted", pasted.value);
  $("#queue").hidden = !queue.length && !news.length;
  $("#queue p").textContent = `This is ${source?.known.name}. Files after it: ${queue.length}.`;
  if (!source?.file && !pasted.value.trim()) return $("#reading").replaceChildren();
  if (!$("#reading").children.length) $("#reading").textContent = "Reading…";
  $("#reading").ariaBusy = true;
  try {
    const { html } = await ask("POST", address("preview", pressed), bytes());
    if (turn !== latest) return;
    const focused = document.activeElement;
    const scrolled = $$("#reading .scroll").map((each) => [each.scrollLeft, each.scrollTop]);
    $("#reading").innerHTML = html; // escaped by the server's templates
    $$("#reading .scroll").forEach((each, index) => each.scrollTo(...(scrolled[index] ?? [0, 0])));
    if (!focused.isConnected) (findAgain(focused) ?? $("#use"))?.focus();
    hideTrouble();
  } catch (error) {
    $("#reading").replaceChildren();
    showTrouble(error, preview);
  } finally {
    if (turn === latest) $("#reading").ariaBusy = false;
  }
}

function findAgain({ id, name, value }) {
  const controls = [...form.elements];
  return controls.find((each) => (id ? each.id === id : name && each.name === name && each.value === value));
}

function takeText() {
  if (!pasted.value || source?.file) hasChosen = false;
  source = pasted.value ? { known: {} } : null;
  queue = [];
  clearTimeout(timer);
  timer = setTimeout(preview, TYPING_PAUSE_MS);
}

async function takeFile(file, known = { name: file.name }) {
  const most = Number($("#file").dataset.mostMib);
  if (file.size > most * 2 ** 20) {
    return showTrouble(new Error(`${known.name} is over ${most} MB, the most that the page takes.`));
  }
  source = { file, known };
  hasChosen = false;
  $("#reading").replaceChildren();
  await preview();
  ($("#use") ?? $("#kind"))?.focus();
  $("#reading").scrollIntoView({ block: "nearest" });
}

/** One after another, in the order of their names, so that project 2 comes before project 10. */
function takeFiles(files) {
  queue = [...files].sort((one, other) => one.name.localeCompare(other.name, "en", { numeric: true }));
  takeFile(queue.shift());
}

function goOn(onward) {
  if (queue.length) return takeFile(queue.shift());
  memory.set("pasted", null);
  go(onward, { news });
}

async function use() {
  clearTimeout(timer);
  const { onward = "/" } = $("#use")?.dataset ?? {};
  const answer = await change("POST", address("use"), bytes(), { retry: use }).catch(() => null);
  if (!answer) return;
  news.push(...answer.news, ...(queue.length || news.length ? [`${source.known.name} has been added.`] : []));
  goOn(onward);
}

pasted.addEventListener("input", takeText);
form.addEventListener("submit", (event) => {
  event.preventDefault();
  if (source && !$("#use")?.disabled) use();
});
form.addEventListener("change", ({ target }) => {
  if (target.id === "file" && target.files.length) {
    takeFiles(target.files);
    target.value = ""; // so that the same file can be chosen again, once it is mended
  } else if (target.name) {
    hasChosen = true;
    preview();
  }
});
form.addEventListener("click", ({ target }) => {
  const { open, choices, text } = target.dataset;
  if (open) takeFile(new Blob(), { stored: open });
  if (target.id === "skip-file") goOn("/people");
  if (choices) {
    hasChosen = true;
    preview(JSON.parse(choices));
  }
  if (target.id === "edit-list") {
    pasted.value = text;
    pasted.focus();
    takeText();
  }
});

document.addEventListener("dragover", (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  form.classList.add("dropping");
});
document.addEventListener("dragleave", () => form.classList.remove("dropping"));
document.addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  form.classList.remove("dropping");
  takeFiles(event.dataTransfer.files);
});

pasted.value ||= memory.get("pasted") ?? "";
if (pasted.value) takeText();
