// Calls to the API from forms. The sign-in cookie stands in for the key.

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

// A failure is shown in the form, which keeps what was typed.
export function onSubmit(form, submit) {
  const [error, button] = [form.querySelector(".error"), form.querySelector(".primary")];
  form.closest("dialog").addEventListener("close", () => (error.textContent = ""));
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    error.textContent = "";
    button.disabled = true;
    try {
      await submit();
    } catch (failure) {
      error.textContent = failure.message;
    } finally {
      button.disabled = false;
    }
  });
}
