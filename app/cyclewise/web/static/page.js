import "./actions.js";
import "./import_study.js";
import "./new_campaign.js";
import "./refresh.js";
import "./studies.js";
import "./times.js";
import "./upload.js";

document.addEventListener("click", ({ target }) => {
  if (target.dataset.open) document.getElementById(target.dataset.open).showModal();
  if ("close" in target.dataset) target.closest("dialog").close();
});
