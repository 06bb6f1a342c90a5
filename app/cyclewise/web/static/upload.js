// The first submit is a dry run. Only the file and options that were previewed can be imported.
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
  const reading = ({ cycle, capacity_ah, energy_wh, kind }) =>
    `${cycle}: ${[...value(capacity_ah, "Ah"), ...value(energy_wh, "Wh"), ...(kind === "ageing" ? [] : [kind])].join(", ")}`;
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

function show(request, receipt) {
  previewed = request;
  form.querySelector("#preview").replaceChildren(...(receipt ? describe(receipt) : []));
  form.querySelector(".primary").textContent = request ? "Import" : "Preview";
}

if (form) {
  form.addEventListener("input", () => show(null));
  onSubmit(form, async () => {
    const { file, ...options } = Object.fromEntries(new FormData(form));
    const given = Object.entries(options).map(([name, text]) => [name, text.trim()]).filter(([, text]) => text);
    const url = `${form.dataset.url}?${new URLSearchParams([...given, ["filename", file.name]])}`;
    if (previewed?.url !== url || previewed.file !== file) {
      return show({ url, file }, await call("POST", `${url}&dry_run=true`, file));
    }
    await call("POST", `${url}&wait=true`, file);
    await refresh();
    form.closest("dialog").close();
    form.reset();
    show(null);
  });
}
