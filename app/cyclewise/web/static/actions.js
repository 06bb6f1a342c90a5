// A button with `data-action` asks for confirmation, then sends its request.
import { refresh } from "./refresh.js";
import { call, onSubmit } from "./requests.js";

const dialog = document.getElementById("confirm");
const form = dialog.querySelector("form");
let action;

document.addEventListener("click", ({ target }) => {
  if (!target.dataset.action) return;
  action = JSON.parse(target.dataset.action);
  form.reset();
  form.reason.disabled = form.reason.parentElement.hidden = !action.asksReason;
  form.number.disabled = form.number.parentElement.hidden = !action.number;
  dialog.querySelector("#confirm-number").textContent = action.number?.label ?? "";
  form.number.value = action.number?.value ?? "";
  dialog.querySelector("#confirm-title").textContent = action.title;
  dialog.querySelector("#confirm-text").textContent = action.text;
  dialog.querySelector(".primary").textContent = target.textContent;
  dialog.showModal();
});

onSubmit(form, async () => {
  const body = action.asksReason ? { ...action.body, reason: form.reason.value } : action.body;
  if (action.number) body[action.number.field] = form.number.value === "" ? null : Number(form.number.value);
  await call(action.method, action.url, body);
  await refresh();
  dialog.close();
});
