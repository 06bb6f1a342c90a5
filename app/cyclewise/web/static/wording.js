// The service's messages name its fields and options. A form's user sees labels, so those are put in.

const OPTION = /\b(\w+) \(--[\w-]+\)/g; // such as: date_order (--date-order)
const NAMING = /column=(\w+):(.*?) \(--column\)/g;
const LEADING = /(?<=^|\n|[.:] )([a-z][\w.]*)(?:\[\d+\][\w.]*)?: /g; // a field that starts a sentence or follows a file
const INLINE = /\b[a-z]+(?:[_.][a-z]+)+\b/g;

function labelOf(field) {
  const label = field.closest("fieldset")?.querySelector("legend") ?? field.closest("label");
  const texts = [...(label?.childNodes ?? [])].filter((node) => node.nodeType === Node.TEXT_NODE);
  return field.ariaLabel ?? texts.map((node) => node.textContent).join("").trim();
}

// By every name that the API has for a field: its own, and those in `data-api`.
function labelsOf(form) {
  const labels = new Map();
  for (const field of form.querySelectorAll("input, select, textarea")) {
    const paths = [field.name, ...(field.dataset.api ?? "").split(" ")].filter(Boolean);
    for (const name of paths.flatMap((path) => [path, path.split(".").at(-1)])) {
      if (labelOf(field) && !labels.has(name)) labels.set(name, `“${labelOf(field)}”`);
    }
  }
  return labels;
}

export function inWordsOf(form, message) {
  const labels = labelsOf(form);
  const readAs = (field) => form.querySelector("template.fields")?.content.querySelector(`[value="${field}"]`)?.textContent;
  const choice = (value) => [...form.querySelectorAll("select[name] option")].find((option) => option.value === value)?.textContent;
  const byMenu = (_, field, heading) => `the menu “Read as”${heading === "HEADING" ? "" : ` of ${heading}`} set to “${readAs(field) ?? field}”`;
  const quoted = (text) => text && `“${text}”`;
  return message
    .replace(NAMING, byMenu)
    .replace(OPTION, (option, name) => labels.get(name) ?? option)
    .replace(LEADING, (_, path) => (labels.has(path) ? `${labels.get(path)}: ` : ["request", "body", "at"].includes(path) ? "" : `${path}: `))
    .replace(INLINE, (name) => labels.get(name) ?? quoted(choice(name) ?? readAs(name)) ?? name);
}
