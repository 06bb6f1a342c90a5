// Calls to the API from forms. The sign-in cookie stands in for the key.
import { inWordsOf } from "./wording.js";

// A proxy may serve the lab under a path.
export const inLab = (path) => document.body.dataset.root + path.slice(1);

export async function call(method, url, body) {
  const isJson = body && !(body instanceof Blob);
  const response = await fetch(inLab(url), {
    method,
    body: isJson ? JSON.stringify(body) : body,
    headers: { "Content-Type": isJson ? "application/json" : "application/octet-stream" },
  }).catch(() => {
    throw new Error("The service cannot be reached, or the file has changed since it was chosen. Try again.");
  });
  const answer = await response.json().catch(() => ({}));
  if (!response.ok) throw Object.assign(new Error(answer.detail ?? `The service answered ${response.status}.`), { problem: answer });
  return answer;
}

// Scrolls a dialog so that an answer cannot lie below the fold, or behind the buttons.
export const bringIntoView = (part) => part.scrollIntoView({ block: "center" });

// `submit` gets a function that tells whether the form is still as it was sent. A failure is shown in the form.
export function onSubmit(form, submit) {
  const [error, button] = [form.querySelector(".error"), form.querySelector(".primary")];
  let version = 0;
  const outdate = () => {
    version += 1;
    error.textContent = "";
  };
  form.addEventListener("input", outdate);
  form.closest("dialog").addEventListener("close", () => {
    outdate();
    button.disabled = false;
  });
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    outdate();
    const sent = version;
    const isCurrent = () => sent === version;
    button.disabled = true;
    try {
      await submit(isCurrent);
    } catch (failure) {
      if (!isCurrent()) return;
      error.textContent = inWordsOf(form, failure.message);
      bringIntoView(error);
    } finally {
      button.disabled = false;
    }
  });
}
