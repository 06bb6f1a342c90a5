import "./actions.js";
import "./import_study.js";
import "./new_campaign.js";
import "./refresh.js";
import "./studies.js";
import "./times.js";
import "./upload.js";

// A form that only leads to another page leaves out what is empty.
document.addEventListener("formdata", ({ target, formData }) => {
  if (!("go" in target.dataset)) return;
  for (const [name, value] of [...formData]) if (value === "") formData.delete(name);
});

// What was typed into a dialog must not turn up in its next use.
document.addEventListener("close", ({ target }) => target.querySelector("form")?.reset(), true);

document.addEventListener("click", ({ target }) => {
  if (target.dataset.open) document.getElementById(target.dataset.open).showModal();
  if ("close" in target.dataset) target.closest("dialog").close();
});

// A link from another page may open a dialog, as in #open-upload.
function openLinkedDialog() {
  const dialog = location.hash.startsWith("#open-") && document.getElementById(location.hash.slice("#open-".length));
  if (!dialog?.showModal) return;
  history.replaceState(null, "", location.pathname + location.search);
  dialog.showModal();
}

addEventListener("hashchange", openLinkedDialog);
openLinkedDialog();
