// A file's columns, each with a menu that says what it is read as.
import { element, list, row } from "./elements.js";
import { inWordsOf } from "./wording.js";

const MOST_SHOWN = 60;
const SHARED_ROLES = ["label", "signal", "condition", "ignore"]; // which any number of columns may have

// What the user has chosen. Files with the same headings share their choices.
export class ColumnChoices {
  #byHeadings = new Map();
  #fields;

  constructor(form) {
    this.#fields = [...form.querySelector("template.fields").content.querySelectorAll("option")];
  }

  clear() {
    this.#byHeadings.clear();
  }

  // As pairs for a query.
  parameters(columns) {
    return [...this.#of(columns ?? [])].map(([address, field]) => ["column", `${field}:${address}`]);
  }

  table(columns, onChange) {
    const chosen = this.#of(columns);
    const shown = [...columns.filter((c, at) => at < MOST_SHOWN || !c.is_stored)].slice(0, 2 * MOST_SHOWN);
    const rows = shown.map((column) => row("td", [column.heading, column.first_values.join(" · "), this.#menu(column, chosen, onChange)]));
    if (shown.length < columns.length) rows.push(row("td", [`And ${columns.length - shown.length} more`, "", ""]));
    return Object.assign(element("table", row("th", ["Column", "First values", "Read as"]), ...rows), { className: "file-columns" });
  }

  #of(columns) {
    const key = JSON.stringify(columns.map(({ heading }) => heading).sort());
    if (!this.#byHeadings.has(key)) this.#byHeadings.set(key, new Map());
    return this.#byHeadings.get(key);
  }

  #roleOf(field) {
    return this.#fields.find(({ value }) => value === field)?.dataset.role;
  }

  #menu(column, chosen, onChange) {
    const field = chosen.get(column.address) ?? column.read_as;
    const menu = element("select", ...this.#fields.map((option) => option.cloneNode(true)));
    if (!this.#roleOf(field)) menu.prepend(new Option(field ? "Part of the records" : "Not read", ""));
    menu.value = this.#roleOf(field) ? field : "";
    menu.ariaLabel = `Read ${column.heading} as`;
    menu.classList.toggle("unread", !field);
    menu.addEventListener("input", (event) => event.stopPropagation());
    menu.addEventListener("change", () => {
      const role = this.#roleOf(menu.value);
      for (const [address, other] of chosen) {
        if (this.#roleOf(other) === role && !SHARED_ROLES.includes(role)) chosen.delete(address);
      }
      if (menu.value) chosen.set(column.address, menu.value);
      else chosen.delete(column.address);
      onChange();
    });
    return menu;
  }
}

// What the campaign needs and the file lacks comes before all else.
export const whatIsMissing = (answer) => list(answer.missing, "missing");

export function notesOn(answer) {
  const unread = answer.unread_columns.length ? [`Nothing is stored from: ${answer.unread_columns.join(", ")}.`] : [];
  return list([...unread, ...answer.warnings.filter((text) => !answer.missing.includes(text))], "notes");
}

// Replaces a preview. The keyboard stays on the menu that it was on.
export function showPreview(place, parts) {
  const label = place.contains(document.activeElement) && document.activeElement.ariaLabel;
  place.replaceChildren(...parts);
  for (const note of place.querySelectorAll("li")) note.textContent = inWordsOf(place.closest("form"), note.textContent);
  if (label) [...place.querySelectorAll("select")].find((menu) => menu.ariaLabel === label)?.focus();
  else if (parts.length) place.scrollIntoView({ block: "start" });
}
