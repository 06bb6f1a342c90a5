// The first submit is a dry run, which shows the campaigns that the table would become.
import { ColumnChoices, notesOn, showPreview, whatIsMissing } from "./columns.js";
import { element, row } from "./elements.js";
import { call, inLab, onSubmit } from "./requests.js";

const form = document.querySelector("#import-study form");
const choices = form && new ColumnChoices(form);
let columns = [];
let isPreviewed = false;

const keyOf = (group) => group.toLowerCase().split(/\s+/).join(" ");

// By group. Where fields are separated by semicolons or tabs, a comma is a decimal mark.
async function conditionsIn(file) {
  const lines = (await file.text()).split(/\r\n?|\n/).filter((line) => /[^\s,;]/.test(line));
  if (!lines.length) return new Map();
  const separator = ["\t", ";", ","].find((mark) => lines[0].includes(mark));
  const outsideQuotes = new RegExp(`${separator}(?=(?:[^"]*"[^"]*")*[^"]*$)`);
  const [names, ...rows] = lines.map((line) => line.split(outsideQuotes).map((field) => field.trim().replace(/^"(.*)"$/, "$1")));
  const at = names.findIndex((name) => name.toLowerCase() === "group");
  if (at < 0) throw new Error(`${file.name} has no column "group". Save it as CSV in UTF-8.`);
  if (rows.some((row) => row.length > names.length)) throw new Error(`${file.name} has a row with more fields than its header.`);
  const read = (text) => (Number.isFinite(Number(text.replace(",", "."))) ? Number(text.replace(",", ".")) : text);
  const stated = (row) => Object.fromEntries(row.flatMap((text, column) => (column !== at && text ? [[names[column], read(text)]] : [])));
  return new Map(rows.map((row) => [keyOf(row[at]), stated(row)]));
}

// Adds the stated conditions to an answer, and says which of them are for no group.
function addConditions(answer, stated) {
  const keys = answer.groups.map(({ group }) => keyOf(group));
  const unmatched = [...stated.keys()].filter((key) => !keys.includes(key));
  if (stated.size && unmatched.length === stated.size) {
    throw new Error(`The conditions are for groups such as “${unmatched[0]}”, but the table's are such as “${answer.groups[0].group}”.`);
  }
  if (unmatched.length) answer.warnings.unshift(`These groups have conditions, but no cells: ${unmatched.join(", ")}.`);
  for (const group of answer.groups) Object.assign(group.conditions, stated.get(keyOf(group.group)));
}

function campaignsOf({ groups }) {
  const stated = (conditions) => Object.entries(conditions).map((pair) => pair.join(" = ")).join("; ");
  const rows = groups.map((g) => row("td", [g.campaign, stated(g.conditions) || "None found; add them on its page", String(g.cells)]));
  return element("table", row("th", ["Campaign", "Conditions", "Cells"]), ...rows);
}

function offer(canImport) {
  isPreviewed = canImport;
  form.querySelector(".primary").textContent = canImport ? "Import" : "Preview";
}

function show(canImport, parts = []) {
  offer(canImport);
  showPreview(form.querySelector(".preview"), parts);
}

function menus() {
  const previewAgain = () => (offer(false), form.requestSubmit());
  return columns.length ? [choices.table(columns, previewAgain)] : [];
}

async function submit(isCurrent) {
  const { file, conditions, name, percent, ...options } = Object.fromEntries(new FormData(form));
  const isImport = isPreviewed;
  const query = new URLSearchParams([
    ...Object.entries(options).filter(([, text]) => text.trim()),
    ...(percent ? [["failure_fraction", Number((percent / 100).toPrecision(12))]] : []),
    ...choices.parameters(columns),
    ["filename", file.name],
    ["dry_run", !isImport],
  ]);
  const path = `/studies/${encodeURIComponent(name.trim())}`;
  const stated = await conditionsIn(conditions);
  const answer = await call("POST", `/v1${path}/imports?${query}`, file).catch((error) => ({ ...error.problem, error }));
  if (!isImport && !isCurrent()) return;
  columns = answer.file_columns ?? columns;
  show(false, menus());
  if (answer.error) throw answer.error;
  addConditions(answer, stated);
  if (!isImport) return show(true, [...whatIsMissing(answer), campaignsOf(answer), ...menus(), ...notesOn(answer)]);
  for (const { campaign, conditions } of answer.groups.filter(({ group }) => stated.has(keyOf(group)))) {
    await call("PATCH", `/v1/campaigns/${encodeURIComponent(campaign)}`, { conditions });
  }
  location.assign(inLab(path));
}

if (form) {
  form.addEventListener("input", () => show(false));
  form.file.addEventListener("input", () => (columns = []));
  form.closest("dialog").addEventListener("close", () => {
    columns = [];
    choices.clear();
    show(false);
  });
  onSubmit(form, submit);
}
