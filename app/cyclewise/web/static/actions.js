// A button with `data-action` asks for confirmation, then sends its request. A correction shows its effect first.
import { refresh } from "./refresh.js";
import { bringIntoView, call, inLab, onSubmit } from "./requests.js";

const dialog = document.getElementById("confirm");
const form = dialog.querySelector("form");
const [fields, effect, button] = ["#confirm-fields", "#confirm-effect", ".primary"].map((part) => dialog.querySelector(part));
const MAY_BE_EMPTY = ["list", "pairs", "labels"];
let action;
let previewed; // the request whose effect is shown

document.addEventListener("click", ({ target }) => {
  if (!target.dataset.action) return;
  action = { ...JSON.parse(target.dataset.action), label: target.textContent };
  form.reset();
  form.reason.disabled = form.reason.parentElement.hidden = !action.asksReason;
  fields.replaceChildren(...action.fields.map(labelled));
  dialog.querySelector("#confirm-title").textContent = action.title;
  dialog.querySelector("#confirm-text").textContent = action.text;
  showEffect(undefined, "");
  dialog.showModal();
});

fields.addEventListener("input", () => showEffect(undefined, ""));

onSubmit(form, async (isCurrent) => {
  const body = filledBody();
  const request = JSON.stringify(body);
  if (action.corrects && previewed !== request) {
    const answer = await call(action.method, `${action.url}?dry_run=true`, body);
    if (!isCurrent()) return;
    showEffect(request, (answer.effect ?? answer).message);
    return bringIntoView(effect);
  }
  showEffect(undefined, ""); // if it fails, things have changed since the preview
  if (action.corrects) {
    const answer = await call(action.method, `${action.url}?${new URLSearchParams({ reason: form.reason.value, wait: true })}`, body);
    if (action.leaves) return location.assign(inLab(answer.decision ? pageOf(answer.decision) : action.leaves));
  } else {
    await call(action.method, action.url, action.asksReason ? { ...body, reason: form.reason.value } : body);
    if (action.leaves) return location.assign(inLab(action.leaves));
  }
  await refresh();
  if (isCurrent()) dialog.close();
});

function showEffect(request, message) {
  previewed = request;
  effect.textContent = message;
  effect.hidden = !message;
  button.textContent = action.corrects && !message ? "Preview" : action.label;
}

function labelled(field) {
  const label = document.createElement("label");
  const input = document.createElement(field.options ? "select" : ["lines", ...MAY_BE_EMPTY].includes(field.type) ? "textarea" : "input");
  if (field.options) input.append(...field.options.map(([value, text]) => new Option(text, value)));
  if (field.type === "number" || field.type === "percent") Object.assign(input, { type: "number", step: "any" });
  Object.assign(input, { required: Boolean(field.required), placeholder: field.hint ?? "" });
  input.value = field.value ?? field.options?.[0][0] ?? "";
  label.classList.toggle("whole", input.tagName === "TEXTAREA" || action.fields.length === 1);
  input.dataset.api = field.path;
  label.append(field.label, input);
  Object.assign(field, { input, was: input.value });
  return label;
}

const READERS = {
  number: Number,
  percent: (text) => Number((text / 100).toPrecision(12)),
  names: (text) => text.split(",").map((name) => name.trim()).filter(Boolean),
  list: (text) => text.split("\n").map((name) => name.trim()).filter(Boolean),
  pairs: (text) => Object.fromEntries(pairs(text).map(([name, value]) => [name, Number.isFinite(Number(value)) ? Number(value) : value])),
  labels: (text, was) => Object.fromEntries([...pairs(was).map(([name]) => [name, null]), ...pairs(text)]),
};

const pairs = (text) => text.split("\n").filter((line) => line.trim()).map(pair);

function pair(line) {
  const [, name, value] = line.match(/^\s*(.+?)\s*=\s*(.+?)\s*$/) ?? [];
  if (!name) throw new Error(`Write "${line}" as a name and a value, such as temperature_c = 45.`);
  return [name, value];
}

// A field that was left as it was is not sent, so that it cannot undo what someone else has changed.
function filledBody() {
  const body = structuredClone(action.body);
  for (const { input, was, path, type, required } of action.fields) {
    if (input.value === was && !required) continue;
    const text = input.value.trim();
    const steps = path.split(".");
    const holder = steps.slice(0, -1).reduce((part, step) => (part[step] ??= {}), body);
    holder[steps.at(-1)] = text === "" && !MAY_BE_EMPTY.includes(type) ? null : (READERS[type] ?? String)(text, was);
  }
  return body;
}

function pageOf({ campaign, cell }) {
  return `/campaigns/${encodeURIComponent(campaign)}/cells/${encodeURIComponent(cell)}`;
}
