// Small helpers for the document, and the question that a screen may have to ask.

export const $ = (selector, within = document) => within.querySelector(selector);
export const $$ = (selector, within = document) => [...within.querySelectorAll(selector)];
export const count = (n, one, many = `${one}s`) => `${n.toLocaleString("en")} ${n === 1 ? one : many}`;
export const page = document.body.dataset;

export function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

export function fillList(list, sentences) {
  list.replaceChildren(...sentences.map((sentence) => element("li", sentence)));
}

/** Values that outlive a reload of this tab. Nothing depends on them, so a full store is no fault. */
export const memory = {
  get: (key) => JSON.parse(sessionStorage.getItem(`${page.base} ${key}`)),
  set(key, value) {
    try {
      sessionStorage.setItem(`${page.base} ${key}`, JSON.stringify(value));
    } catch {
      sessionStorage.removeItem(`${page.base} ${key}`);
    }
  },
  take(key) {
    const value = memory.get(key);
    memory.set(key, null);
    return value;
  },
};

/** Resolves to the key of the answer that was pressed, or to "" for Cancel. */
export function choose(question, answers) {
  const dialog = $("#question");
  const buttons = Object.entries({ ...answers, "": "Cancel" }).map(([value, label]) =>
    Object.assign(element("button", label), { value, autofocus: !value }),
  );
  $("p", dialog).textContent = question;
  $("form", dialog).replaceChildren(...buttons);
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue)));
}
