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

document.addEventListener("click", ({ target }) => {
  if (target.dataset.open) document.getElementById(target.dataset.open).showModal();
  if ("close" in target.dataset) target.closest("dialog").close();
});
