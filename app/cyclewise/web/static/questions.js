// A form with `data-query` asks the page a question. While it has no answer, the old one is hidden.
// The attribute may hold a selector for the answer's parts. By default they are those of the form's section.
import { element } from "./elements.js";
import { inWordsOf } from "./wording.js";

const unanswered = new Set();

function answersOf(form) {
  const selector = form.dataset.query;
  return selector ? document.querySelectorAll(selector) : (form.closest("section") ?? document).querySelectorAll("[data-live]");
}

function say(form, text) {
  let note = form.nextElementSibling;
  if (!note?.matches(".error")) form.after((note = Object.assign(element("p"), { className: "error", role: "alert" })));
  note.textContent = text;
  note.hidden = !text;
}

export const isOutdated = () => [...unanswered].some((form) => form.checkValidity());

export function hideAnswers(form) {
  unanswered.add(form);
  for (const part of answersOf(form)) part.classList.add("outdated");
  const invalid = form.querySelector(":invalid");
  say(form, invalid ? inWordsOf(form, `${invalid.name}: ${invalid.validationMessage}`) : "");
}

export function showAnswers() {
  for (const form of [...unanswered].filter((form) => form.checkValidity())) {
    unanswered.delete(form);
    for (const part of answersOf(form)) part.classList.remove("outdated");
    say(form, "");
  }
}

export function showWhyNoAnswer(cause) {
  for (const form of [...unanswered].filter((form) => form.checkValidity())) say(form, inWordsOf(form, cause));
}
