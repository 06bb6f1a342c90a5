// The forms for a new study and for planning a test.
import { bringIntoView, call, inLab, onSubmit } from "./requests.js";

const [study, plan] = ["#new-study form", "#plan form"].map((form) => document.querySelector(form));

if (study) {
  onSubmit(study, async () => {
    const given = new FormData(study);
    const { name } = await call("POST", "/v1/studies", { name: given.get("name").trim(), campaigns: given.getAll("campaigns") });
    location.assign(inLab(`/studies/${encodeURIComponent(name)}`));
  });
}

if (plan) {
  const [table, notes] = ["table", "[role=status]"].map((part) => plan.querySelector(part));
  const clear = () => ([table.hidden, notes.textContent] = [true, ""]);
  plan.addEventListener("input", clear);
  plan.addEventListener("reset", clear);
  onSubmit(plan, async (isCurrent) => {
    clear();
    const filled = [...new FormData(plan)].filter(([, text]) => text !== "");
    const read = (name, text) => (["like", "age_unit"].includes(name) ? text : text / (["precision", "target_confidence"].includes(name) ? 100 : 1));
    const answer = await call("POST", "/v1/analyses/plan", Object.fromEntries(filled.map(([name, text]) => [name, read(name, text)])));
    if (!isCurrent()) return;
    const courses = [["With the default rule", answer.with_rule], ["Each cell to failure", answer.without_rule]];
    table.tBodies[0].replaceChildren();
    for (const [title, course] of courses.filter(([, course]) => course)) {
      const row = table.tBodies[0].insertRow();
      row.insertCell().textContent = title;
      for (const figure of [course.cells, course.weeks, Math.round(course.channel_days)]) {
        Object.assign(row.insertCell(), { className: "figure", textContent: figure.toLocaleString("en") });
      }
    }
    table.hidden = !answer.with_rule;
    const odds = answer.chance_to_pass === null ? [] : [`Up to ${answer.allowed_failures} may fail. The chance of passing is ${Math.round(100 * answer.chance_to_pass)}%.`];
    notes.textContent = [...odds, ...answer.warnings].join(" ");
    bringIntoView(notes);
  });
}
