// Strings become text, never markup.
export function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

export const row = (tag, contents) => element("tr", ...contents.map((content) => element(tag, content)));

export function list(texts, className) {
  return texts.length ? [Object.assign(element("ul", ...texts.map((text) => element("li", text))), { className })] : [];
}
