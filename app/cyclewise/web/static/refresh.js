// Fetches the page again and swaps the parts marked `data-live` that have changed. Forms stay untouched.
import { hideAnswers, isOutdated, showAnswers, showWhyNoAnswer } from "./questions.js";

const TYPING_PAUSE_MS = 300;
const TIMEOUT_MS = 60_000;
const intervalMs = 1000 * Number(document.body.dataset.refreshS);
const trouble = document.getElementById("trouble");
const served = new Map();
let latest = 0;
let updatedAt;
let timer;

function swap(part, fresh) {
  if (served.get(part.id) === fresh.innerHTML) return;
  served.set(part.id, fresh.innerHTML);
  const wantedPlots = fresh.querySelectorAll(".plot");
  for (const [at, drawn] of [...part.querySelectorAll(".plot")].slice(0, wantedPlots.length).entries()) {
    const wanted = wantedPlots[at];
    drawn.dataset.figure = wanted.dataset.figure; // redrawn in place, which keeps the zoom
    wanted.replaceWith(drawn);
  }
  const scrolled = part.querySelector(".scrolls")?.scrollTop;
  const focused = part.contains(document.activeElement) && document.activeElement.outerHTML;
  const unfolded = [...part.querySelectorAll("details")].map(({ open }) => open);
  part.replaceChildren(...fresh.childNodes);
  part.querySelectorAll("details").forEach((fold, at) => (fold.open = Boolean(unfolded[at])));
  part.querySelector(".scrolls")?.scrollTo(0, scrolled);
  [...part.querySelectorAll("a, button")].find((control) => control.outerHTML === focused)?.focus({ preventScroll: true });
}

function noteUpdate() {
  updatedAt = new Date().toLocaleTimeString();
  document.getElementById("updated").textContent = `Updated ${updatedAt}`;
  trouble.hidden = true;
}

function refreshIn(delayMs) {
  clearTimeout(timer);
  timer = setTimeout(() => document.hidden || refresh(), delayMs);
}

export async function refresh() {
  const turn = ++latest;
  clearTimeout(timer);
  try {
    const response = await fetch(location.href, { headers: { Accept: "text/html" }, signal: AbortSignal.timeout(TIMEOUT_MS) });
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    if (turn !== latest) return;
    if (response.redirected) return location.reload(); // signed out
    if (!response.ok) throw new Error(page.getElementById("problem")?.textContent ?? `Error ${response.status}.`);
    const parts = (root) => root.querySelectorAll("[data-live]").length;
    if (parts(page) !== parts(document)) return location.reload(); // a study has gained or lost a stress
    for (const part of document.querySelectorAll("[data-live]")) swap(part, page.getElementById(part.id));
    showAnswers();
    document.dispatchEvent(new Event("refreshed"));
    noteUpdate();
  } catch (failure) {
    if (turn !== latest) return;
    const cause = failure.name === "Error" ? failure.message : "The service cannot be reached.";
    if (isOutdated()) {
      showWhyNoAnswer(cause);
    } else {
      trouble.textContent = `${cause} What you see is from ${updatedAt}, and may be out of date.`;
      trouble.hidden = false;
    }
  }
  refreshIn(intervalMs);
}

function setQuery(values) {
  const url = new URL(location.href);
  for (const [name, value] of values) value ? url.searchParams.set(name, value) : url.searchParams.delete(name);
  history.replaceState(null, "", url);
}

if (intervalMs) {
  for (const form of document.querySelectorAll("form[data-query]")) {
    form.addEventListener("submit", (event) => event.preventDefault());
    form.addEventListener("input", () => {
      latest += 1; // an answer that is on its way is to the old question
      hideAnswers(form);
      if (!form.checkValidity()) return refreshIn(intervalMs);
      setQuery([...new FormData(form), ["page", ""]]);
      refreshIn(TYPING_PAUSE_MS);
    });
    // What was typed before this script ran must count too.
    const asServed = (field) => (field.options ? (field.querySelector("[selected]") ?? field.options[0]).value : field.defaultValue);
    const typed = [...form.querySelectorAll("input:not([type=checkbox]), select")].some((field) => field.value !== asServed(field));
    if (typed) setTimeout(() => form.dispatchEvent(new Event("input")));
  }
  document.addEventListener("click", async ({ target }) => {
    if (!target.dataset.page) return;
    const part = target.closest("[data-live]");
    setQuery([["page", target.dataset.page]]);
    await refresh();
    part.scrollIntoView({ block: "nearest" });
  });
  document.addEventListener("visibilitychange", () => refreshIn(0));
  noteUpdate();
  refreshIn(intervalMs);
}
