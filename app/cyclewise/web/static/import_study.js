// The first submit is a dry run, which shows the campaigns that the table would become.
import { call, inLab, onSubmit } from "./requests.js";

const form = document.querySelector("#import-study form");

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
  return new Map(rows.map((row) => [row[at], stated(row)]));
}

function show({ groups, warnings }) {
  const table = form.querySelector("table");
  table.tBodies[0].replaceChildren();
  for (const { campaign, conditions, cells } of groups) {
    const row = table.tBodies[0].insertRow();
    const stated = Object.entries(conditions).map((pair) => pair.join(" = ")).join("; ");
    for (const text of [campaign, stated || "None found; add them on its page", cells]) row.insertCell().textContent = text;
  }
  table.hidden = !groups.length;
  form.querySelector("[role=status]").textContent = warnings.join(" ");
  form.querySelector(".primary").textContent = groups.length ? "Import" : "Preview";
}

if (form) {
  form.addEventListener("input", () => show({ groups: [], warnings: [] }));
  onSubmit(form, async () => {
    const { file, conditions, name, percent, ...options } = Object.fromEntries(new FormData(form));
    const previewed = !form.querySelector("table").hidden;
    const query = new URLSearchParams({
      ...Object.fromEntries(Object.entries(options).filter(([, text]) => text.trim())),
      filename: file.name,
      failure_fraction: Number((percent / 100).toPrecision(12)),
      dry_run: !previewed,
    });
    const path = `/studies/${encodeURIComponent(name.trim())}`;
    const stated = await conditionsIn(conditions);
    const answer = await call("POST", `/v1${path}/imports?${query}`, file);
    for (const group of answer.groups.filter(({ group }) => stated.has(group))) {
      Object.assign(group.conditions, stated.get(group.group));
      if (previewed) await call("PATCH", `/v1/campaigns/${encodeURIComponent(group.campaign)}`, { conditions: group.conditions });
    }
    previewed ? location.assign(inLab(path)) : show(answer);
  });
}
