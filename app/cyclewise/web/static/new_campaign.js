import { call, inLab, onSubmit } from "./requests.js";

const form = document.querySelector("#new-campaign form");
const numberOrNull = (text) => (text === "" ? null : Number(text));

if (form) {
  onSubmit(form, async () => {
    const given = Object.fromEntries(new FormData(form));
    const limit = Number(given.limit);
    if (given.limit_kind === "percent" && !(limit > 1 && limit < 100)) {
      throw new Error("Give the failure level as a percentage between 1 and 100, such as 80.");
    }
    const also = given.resistance_rise ? [{ metric: "resistance_ohm", fraction: (100 + Number(given.resistance_rise)) / 100 }] : [];
    const age = given.age_unit === "cycles" ? "cycles" : "age";
    const campaign = await call("POST", "/v1/campaigns", {
      name: given.name.trim(),
      metric: given.metric,
      age_unit: given.age_unit,
      failure: given.limit_kind === "percent" ? { fraction: limit / 100, also } : { value: limit, also },
      nominal_value: numberOrNull(given.nominal_value),
      judged_on: given.judged_on,
      [`horizon_${age}`]: numberOrNull(given.horizon_cycles),
      learn_from: new FormData(form).getAll("learn_from"),
      stopping: { rule: given.rule, by: given.by.trim() || null },
      target: {
        percent: Number(given.percent),
        confidence: Number((given.confidence / 100).toPrecision(12)),
        [`warranty_${age}`]: numberOrNull(given.warranty_cycles),
      },
    });
    location.assign(inLab(`/campaigns/${encodeURIComponent(campaign.name)}`));
  });
}
