// The first submit is a dry run. Only the files and options that were previewed can be imported.
import { refresh } from "./refresh.js";
import { call, onSubmit } from "./requests.js";

const CELLS_SHOWN = 8;
const form = document.querySelector("#upload form");
let previewed = null;

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children); // strings become text, never markup
  return made;
}

function describe(receipt) {
  const row = (tag, texts) => element("tr", ...texts.map((text) => element(tag, String(text))));
  const value = (amount, unit) => (amount === null ? [] : [`${Number(amount.toPrecision(5))} ${unit}`]);
  const reading = ({ cycle, days, throughput_ah, efc, capacity_ah, energy_wh, kind }) =>
    `${cycle ?? days ?? throughput_ah ?? efc}: ${[...value(capacity_ah, "Ah"), ...value(energy_wh, "Wh"), ...(kind === "ageing" ? [] : [kind])].join(", ")}`;
  const cells = receipt.cells.slice(0, CELLS_SHOWN);
  const columns = Object.entries(receipt.columns).map(([role, heading]) => `${role} from “${heading}”`);
  const parts = [
    element("p", element("strong", `${receipt.format}: ${receipt.stored} new cycles, ${receipt.duplicates} already stored.`)),
    element("p", `Read ${columns.join(", ")}.`),
    element(
      "table",
      row("th", ["Cell", "Cycles", "First cycle", "Last cycle"]),
      ...cells.map((c) => row("td", [c.name, c.cycles, reading(c.preview[0]), reading(c.preview.at(-1))])),
    ),
  ];
  if (receipt.cells.length > cells.length) parts.push(element("p", `And ${receipt.cells.length - cells.length} more cells.`));
  if (receipt.warnings.length) {
    parts.push(Object.assign(element("ul", ...receipt.warnings.map((text) => element("li", text))), { className: "notes" }));
  }
  return parts;
}

function show(requests, parts = []) {
  previewed = requests;
  form.querySelector("#preview").replaceChildren(...parts);
  form.querySelector(".primary").textContent = requests ? "Import" : "Preview";
}

// Oldest first, so that a channel ends with its latest cell.
function requestsOfForm() {
  const { file: _, ...options } = Object.fromEntries(new FormData(form));
  const given = Object.entries(options).map(([name, text]) => [name, text.trim()]).filter(([, text]) => text);
  const files = [...form.file.files].sort((a, b) => a.lastModified - b.lastModified);
  if (files.length > 1 && !options.append && (options.channel.trim() || options.cell.trim())) {
    throw new Error("Several files share a cell or a channel only as parts of one resumed test. Leave those empty.");
  }
  return files.map((file) => {
    const stem = file.name.replace(/(\.[^.]*)?(\.gz)?$/, "").trim() || file.name;
    return { file, url: `${form.dataset.url}?${new URLSearchParams([...given, ["filename", file.name], ["default_cell", stem]])}` };
  });
}

// One refused file does not hold up the others.
async function send(requests, query) {
  const outcomes = [];
  for (const request of requests) {
    const outcome = await call("POST", `${request.url}&${query}`, request.file).catch((error) => ({ error }));
    outcomes.push({ request, ...outcome });
  }
  return outcomes;
}

if (form) {
  form.timezone.defaultValue ||= Intl.DateTimeFormat().resolvedOptions().timeZone ?? "";
  form.addEventListener("input", () => show(null));
  onSubmit(form, async () => {
    const importing = Boolean(previewed);
    const outcomes = await send(previewed ?? requestsOfForm(), importing ? "wait=true" : "dry_run=true");
    const [taken, refused] = [outcomes.filter(({ error }) => !error), outcomes.filter(({ error }) => error)];
    if (importing) {
      await refresh();
      show(null, [element("p", `${taken.length} of ${outcomes.length} files were imported.`)]);
    } else if (taken.length) {
      show(taken.map(({ request }) => request), taken.flatMap((one) => [element("h3", one.request.file.name), ...describe(one)]));
    }
    if (refused.length) throw new Error(refused.map(({ request, error }) => `${request.file.name}: ${error.message}`).join("\n"));
    if (!importing) return;
    form.closest("dialog").close();
    form.reset();
    show(null);
  });
}
