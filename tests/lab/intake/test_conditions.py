"""A study's table says what it pooled or ignored, and is refused where it would mislead."""

import pytest

from cyclewise.client.studies import unmatched_groups
from cyclewise.errors import InvalidInputError


def table(cycles=4, **by_cell):
    """Four simulated cells. Each column has one value for each cell, or a function of cell and cycle."""
    lines = [",".join(["cell", "cycle", "capacity_ah", *by_cell])]
    for n in range(4):
        for cycle in range(1, cycles + 1):
            values = [each(n, cycle) if callable(each) else each[n] for each in by_cell.values()]
            lines.append(",".join(map(str, [f"c{n}", cycle, 2.4 + n / 100 - cycle / 1000, *values])))
    return "\n".join(lines)


@pytest.fixture
def send(client):
    def send(text, status=200, **params):
        response = client.post("/v1/studies/s/imports", content=text, params=params)
        assert response.status_code == status, response.text
        return response.json()

    return send


def conditions(answer):
    return {group["group"]: group["conditions"] for group in answer["groups"]}


def test_two_suppliers_or_states_of_charge_are_two_campaigns(send):
    answer = send(table(temperature_c=[25] * 4, supplier="AABB", soc=[0.5, 0.9, 0.5, ""]))
    assert list(conditions(answer)) == ["25degC-soc0.5-A", "25degC-soc0.9-A", "25degC-soc0.5-B", "25degC-B"]
    assert conditions(answer)["25degC-soc0.9-A"] == {"temperature_c": 25, "soc": 0.9, "supplier": "A"}
    assert [column["read_as"] for column in answer["file_columns"]][3:] == [
        "temperature_c",
        "condition",
        "condition",
    ]


@pytest.mark.parametrize(
    "column", [{"supplier": "ABAA"}, {"soc": [0.5, 0.9, 0.5, 0.5]}, {"temp_c": [25, 45, 25, 25]}]
)
def test_a_group_of_unlike_cells_is_refused_until_the_user_decides(send, column):
    text, [heading] = table(group="xxyy", **column), column
    detail = send(text, 422)["detail"]
    assert "column=ignore:group" in detail
    assert [group["cells"] for group in send(text, column="ignore:group", dry_run=True)["groups"]] == [3, 1]
    pooled = send(text, column=detail.rpartition("column=")[2].partition(" ")[0])
    assert (
        f"{heading!r} is not taken as a condition, so cells that differ in it are pooled in x."
        in pooled["warnings"][0]
    )


@pytest.mark.parametrize("group", [{}, {"group": "wxyz"}])
def test_a_lot_or_a_mass_is_no_stress(send, group):
    answer = send(
        table(temperature_c=[25, 25, 45, 45], lot=[17, 18, 17, 18], mass_g=[45.1, 45.3, 45.2, 45.0], **group)
    )
    assert {name for own in conditions(answer).values() for name in own} == {"temperature_c"}
    assert sum("is not taken as a condition" in warning for warning in answer["warnings"]) == 2


def test_a_column_of_the_labs_own_can_be_named_a_condition(send):
    text = table(Druck=[1, 2, 3, 4], Lieferant="AABB")
    send(text, 422)
    answer = send(text, column=["condition:Druck", "condition:Lieferant"])
    assert conditions(answer)["druck3-B"] == {"druck": 3, "lieferant": "B"}


def test_chambers_that_read_a_little_apart_are_one_condition_also_as_the_table_grows(send):
    def degrees(n, cycle):
        return [24.6, 25.7, 44.8, 45.3][n] + (cycle > 4)

    answer = send(table(temperature_c=degrees))
    assert conditions(answer) == {"25degC": {"temperature_c": 25}, "45degC": {"temperature_c": 45}}
    assert "Temperatures from 24.6 to 25.7 °C count as 25 °C." in answer["warnings"]
    longer = send(table(12, temperature_c=degrees))
    assert [(g["campaign"], g["duplicates"]) for g in longer["groups"]] == [("s-25degC", 8), ("s-45degC", 8)]


@pytest.mark.parametrize(
    ("name", "values"), [("temperature_c", (25, 45)), ("soc", (0.5, 0.9)), ("supplier", "AB")]
)
def test_one_cell_under_two_conditions_is_refused(send, name, values):
    text = table(**{name: lambda n, cycle: values[n > 1 or (n == 0 and cycle > 2)]})
    assert "Cell 'c0' comes under two conditions" in send(text, 422)["detail"]


def test_a_given_limit_or_unit_is_never_ignored_and_new_campaigns_take_the_studys(send, client):
    text = table(temperature_c=[25, 25, 45, 45], days=lambda n, cycle: cycle)
    send(text, failure_fraction=0.9)
    assert "Set it to 0.9" in send(text, 409, failure_fraction=0.7)["detail"]
    assert "Set it to cycles" in send(text, 409, age_unit="days")["detail"]
    send(table(temperature_c=[5, 5, 60, 60]).replace("\nc", "\nd"))
    assert client.get("/v1/campaigns/s-60degC").json()["failure"]["fraction"] == 0.9


def test_conditions_that_match_no_cell_are_named():
    assert unmatched_groups({"G 1": {}, "g9": {}}, ["g\N{NO-BREAK SPACE}1", "g2"]) == ["g9"]
    with pytest.raises(InvalidInputError, match="none of those"):
        unmatched_groups({"G9": {}}, ["g1"])
