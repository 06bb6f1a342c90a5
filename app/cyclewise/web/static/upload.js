// The first submit is a dry run. Only the files and options that were previewed can be imported.
import { ColumnChoices, notesOn, showPreview, whatIsMissing } from "./columns.js";
import { element, row } from "./elements.js";
import { refresh } from "./refresh.js";
import { call, onSubmit } from "./requests.js";

const CELLS_SHOWN = 8;
const form = document.querySelector("#upload form");
const choices = form && new ColumnChoices(form);
const columnsOfFile = new WeakMap();
let previewed = null;

function reading({ cycle, days, throughput_ah, efc, measured_at, capacity_ah, energy_wh, resistance_ohm, kind }) {
  const value = (amount, unit) => (amount === null ? [] : [`${Number(amount.toPrecision(5))} ${unit}`]);
  const age = cycle ?? (days === null ? null : `day ${days}`) ?? throughput_ah ?? efc ?? measured_at?.slice(0, 10);
  const values = [...value(capacity_ah, "Ah"), ...value(energy_wh, "Wh"), ...value(resistance_ohm, "Ω")];
  return `${age}: ${[...values, ...(kind === "ageing" ? [] : [kind])].join(", ")}`;
}

function cellsOf(receipt) {
  const cells = receipt.cells.slice(0, CELLS_SHOWN);
  const rows = cells.map((c) => row("td", [c.name, String(c.cycles), reading(c.preview[0]), reading(c.preview.at(-1))]));
  const more = receipt.cells.length - cells.length;
  return [element("table", row("th", ["Cell", "Readings", "First", "Last"]), ...rows), ...(more ? [element("p", `And ${more} more cells.`)] : [])];
}

function describe(outcomes) {
  const shownHeadings = new Set();
  return outcomes.flatMap(({ request, receipt }) => {
    const columns = columnsOfFile.get(request.file) ?? [];
    const key = JSON.stringify(columns.map(({ heading }) => heading));
    const menus = columns.length && !shownHeadings.has(key) ? [choices.table(columns, previewAgain)] : [];
    shownHeadings.add(key);
    if (!receipt) return menus.length ? [element("h3", request.file.name), ...menus] : [];
    const counts = element("p", element("strong", `${receipt.format}: ${receipt.stored} new readings, ${receipt.duplicates} already stored.`));
    return [element("h3", request.file.name), ...whatIsMissing(receipt), counts, ...menus, ...cellsOf(receipt), ...notesOn(receipt)];
  });
}

function offer(requests) {
  previewed = requests;
  form.querySelector(".primary").textContent = requests ? "Import" : "Preview";
}

function show(requests, parts = []) {
  offer(requests);
  showPreview(form.querySelector("#preview"), parts);
}

function previewAgain() {
  offer(null);
  form.requestSubmit();
}

// A number in place of an extension is the channel, as in Maccor's LotA.078, and tells two cells apart.
const cellNameOf = (file) => file.name.replace(/\.gz$/, "").replace(/\.(?!\d+$)[^.]*$/, "").trim() || file.name;

// Oldest first, so that a channel ends with its latest cell.
function requestsOfForm() {
  const { file: _, ...options } = Object.fromEntries(new FormData(form));
  const given = Object.entries(options).map(([name, text]) => [name, text.trim()]).filter(([, text]) => text);
  const files = [...form.file.files].sort((a, b) => a.lastModified - b.lastModified);
  if (files.length > 1 && !options.append && (options.channel.trim() || options.cell.trim())) {
    throw new Error("Several files share a cell or a channel only as parts of one resumed test. Leave those empty.");
  }
  return files.map((file) => {
    const own = [["filename", file.name], ["default_cell", cellNameOf(file)], ...choices.parameters(columnsOfFile.get(file))];
    return { file, url: `${form.dataset.url}?${new URLSearchParams([...given, ...own])}` };
  });
}

// One refused file does not hold up the others.
async function send(requests, query) {
  const outcomes = [];
  for (const request of requests) {
    const outcome = await call("POST", `${request.url}&${query}`, request.file).then((receipt) => ({ receipt }), (error) => ({ error }));
    const columns = (outcome.receipt ?? outcome.error.problem)?.file_columns;
    if (columns) columnsOfFile.set(request.file, columns);
    outcomes.push({ request, ...outcome });
  }
  return outcomes;
}

function refuse(outcomes) {
  const refused = outcomes.filter(({ error }) => error);
  if (refused.length) throw new Error(refused.map(({ request, error }) => `${request.file.name}: ${error.message}`).join("\n"));
}

async function preview(isCurrent) {
  const outcomes = await send(requestsOfForm(), "dry_run=true");
  if (!isCurrent()) return;
  const taken = outcomes.filter(({ receipt }) => receipt).map(({ request }) => request);
  show(taken.length ? taken : null, describe(outcomes));
  refuse(outcomes);
}

async function importPreviewed(isCurrent) {
  const outcomes = await send(previewed, "wait=true");
  await refresh();
  if (!isCurrent()) return;
  show(null, [element("p", `${outcomes.filter(({ receipt }) => receipt).length} of ${outcomes.length} files were imported.`)]);
  refuse(outcomes);
  form.closest("dialog").close();
}

if (form) {
  form.timezone.defaultValue ||= Intl.DateTimeFormat().resolvedOptions().timeZone ?? "";
  form.addEventListener("input", () => show(null));
  form.closest("dialog").addEventListener("close", () => {
    choices.clear();
    show(null);
  });
  onSubmit(form, (isCurrent) => (previewed ? importPreviewed(isCurrent) : preview(isCurrent)));
}
