// Taking in a list or a file. The server says how it would read it, and keeps nothing until told.

import { $, ask, change, go, hideTrouble, memory, showTrouble } from "./common.js";

const TYPING_PAUSE_MS = 250;
const form = $("#intake");
const pasted = $("#pasted");
let source = null; // the file, unless it is the pasted text, and how the server is to know it
let latest = 0;
let timer;
let hasChosen = false; // until the user picks columns, the server guesses afresh

const bytes = () => source.file ?? new Blob([pasted.value]);

function address(action) {
  const choices = hasChosen ? new FormData(form) : [];
  const query = new URLSearchParams([...choices, ...Object.entries(source.known)]);
  if (hasChosen) query.set("opened", "yes");
  return `/intake/${action}?${query}`;
}

async function preview() {
  clearTimeout(timer);
  const turn = ++latest;
  memory.set("pasted", pasted.value);
  if (!source?.file && !pasted.value.trim()) return $("#reading").replaceChildren();
  if (!$("#reading").children.length) $("#reading").textContent = "Reading…";
  try {
    const { html } = await ask("POST", address("preview"), bytes());
    if (turn !== latest) return;
    const focused = document.activeElement;
    $("#reading").innerHTML = html; // escaped by the server's templates
    if (!focused.isConnected) findAgain(focused)?.focus();
    hideTrouble();
  } catch (error) {
    $("#reading").replaceChildren();
    showTrouble(error, preview);
  }
}

function findAgain({ id, name, value }) {
  const controls = [...form.elements];
  return controls.find((each) => (id ? each.id === id : each.name === name && each.value === value));
}

function takeText() {
  if (!pasted.value || source?.file) hasChosen = false;
  source = pasted.value ? { known: {} } : null;
  clearTimeout(timer);
  timer = setTimeout(preview, TYPING_PAUSE_MS);
}

async function takeFile(file, known) {
  const most = Number($("#file").dataset.mostMib);
  if (file.size > most * 2 ** 20) {
    return showTrouble(new Error(`${known.name} is over ${most} MB, the most that the page takes.`));
  }
  source = { file, known };
  hasChosen = false;
  $("#reading").replaceChildren();
  await preview();
  ($("#use") ?? $("#kind"))?.focus();
}

async function use() {
  clearTimeout(timer);
  try {
    const answer = await change("POST", address("use"), bytes());
    memory.set("pasted", null);
    go("/", answer);
  } catch (error) {
    showTrouble(error, use);
  }
}

function editList(body) {
  change("POST", "/people", body).then((answer) => go("/people", answer), showTrouble);
}

pasted.addEventListener("input", takeText);
form.addEventListener("submit", (event) => {
  event.preventDefault();
  if (source) use();
});
form.addEventListener("change", ({ target }) => {
  if (target.id === "file" && target.files.length) {
    takeFile(target.files[0], { name: target.files[0].name });
    target.value = ""; // so that the same file can be chosen again, once it is mended
  } else if (target.name) {
    hasChosen = true;
    preview();
  }
});

document.addEventListener("dragover", (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  form.classList.add("dropping");
});
document.addEventListener("dragleave", () => form.classList.remove("dropping"));
document.addEventListener("drop", (event) => {
  const { files } = event.dataTransfer;
  if (!files.length) return;
  event.preventDefault();
  form.classList.remove("dropping");
  if (files.length > 1) showTrouble(new Error("Please drop one file at a time."));
  else takeFile(files[0], { name: files[0].name });
});

document.addEventListener("click", ({ target }) => {
  const { open, remove, text } = target.dataset;
  if (open) takeFile(new Blob(), { stored: open });
  if (remove) editList({ remove });
  if (target.id === "example") {
    change("POST", "/example").then((answer) => go("/", answer), showTrouble);
  }
  if (target.id === "edit-list") {
    pasted.value = text;
    pasted.focus();
    takeText();
  }
});
$("#add-person")?.addEventListener("submit", (event) => {
  event.preventDefault();
  editList({ add: $("#newcomer").value });
});

pasted.value ||= memory.get("pasted") ?? "";
if (pasted.value) takeText();
