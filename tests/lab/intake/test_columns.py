"""Each column of a file is stored or listed as unread, and a user can say what it holds."""

import io
import re
from datetime import date, timedelta

import numpy as np
import pytest

from tests.support import Station

WITH_RESISTANCE = {"fraction": 0.8, "also": [{"metric": "resistance_ohm", "fraction": 1.3}]}
FOREIGN = "Probe;Woche Nr;K20;Ri 10s\n" + "".join(f"a;{4 * n};2,{40 - n};2{n},5\n" for n in range(4))
NAMED = ["cell:Probe", "weeks:Woche Nr", "capacity_ah:K20", "resistance_mohm:Ri 10s"]
KEPT = ("age", "cycle", "capacity_ah", "energy_wh", "resistance_ohm", "temperature_c", "measured_at", "kind")


def readings(station, cell="a", *fields):
    items = station.get(f"/cells/{cell}/measurements")["items"]
    return [tuple(item[name] for name in fields or KEPT) for item in items]


def as_csv(columns):
    return "\n".join(",".join(map(str, row)) for row in [columns, *zip(*columns.values(), strict=True)])


def clean_columns(rng):
    """By the field that each is named as, which is also a heading that is understood."""
    count = 6
    return {
        "cell": ["a"] * count + ["b"] * count,
        "cycle": [1 + 50 * n for n in range(count)] * 2,
        "capacity_mah": [round(2400 - 20 * n + rng.random(), 2) for n in range(count)] * 2,
        "energy_wh": [round(8.8 - 0.1 * n, 3) for n in range(count)] * 2,
        "resistance_mohm": rng.uniform(20, 22, 2 * count).round(2).tolist(),
        "temperature_c": rng.uniform(24, 26, 2 * count).round(1).tolist(),
        "measured_at": [f"2026-04-{13 + n}T08:00:00Z" for n in range(count)] * 2,
        "kind": (["formation"] + ["ageing"] * (count - 1)) * 2,
    }


def nonsense(rng):
    return "".join(rng.choice(list("бгджзлпфцщюя"), 7)) + str(rng.choice(["", " 2", " [x]", ": y"]))


@pytest.mark.parametrize("seed", range(25))
def test_renamed_reordered_and_added_columns_are_accounted_for_and_can_be_named(client, seed):
    rng = np.random.default_rng(seed)
    clean = clean_columns(rng)
    reference = Station(client, "clean")
    assert reference.upload(as_csv(clean))["unread_columns"] == []

    renamed = {field: nonsense(rng) for field in clean if rng.random() < 0.5}
    added = [rng.random(12).round(3), ["x"] * 12, [""] * 12, [f"note {n}" for n in range(12)], range(12)]
    columns = [(renamed.get(field, field), values) for field, values in clean.items()]
    columns += [(nonsense(rng), list(values)) for values in added if rng.random() < 0.5]
    table = dict(columns[at] for at in rng.permutation(len(columns)))

    unaided = Station(client, "unaided")
    answer = client.post(f"{unaided.base}/imports", content=as_csv(table), params={"wait": True}).json()
    assert [column["heading"] for column in answer["file_columns"]] == list(table)
    for column in answer["file_columns"] if "stored" in answer else ():
        assert column["is_stored"] != (column["heading"] in answer["unread_columns"])
        assert column["is_stored"] == is_in_campaign(unaided, column, table[column["heading"]]), column

    aided = Station(client, "aided")
    aided.upload(as_csv(table), column=[f"{field}:{heading}" for field, heading in renamed.items()])
    assert [readings(aided, cell) for cell in "ab"] == [readings(reference, cell) for cell in "ab"]


def is_in_campaign(station, column, values):
    """Whether the column's last value is served, in the place that the answer says it went to."""
    cell = station.get("/cells")["items"][-1]
    last = station.get(f"/cells/{cell['name']}/measurements")["items"][-1]
    served = {
        "cell": [cell["name"]],
        "label": cell["labels"].values(),
        "signal": (last["signals"] or {}).values(),
    }
    served |= {"capacity_mah": [last["capacity_ah"]], "resistance_mohm": [last["resistance_ohm"]]}
    found = served.get(column["read_as"], [last.get(column["read_as"])])
    wanted = (
        pytest.approx(values[-1] / 1000)
        if column["read_as"] in ("capacity_mah", "resistance_mohm")
        else values[-1]
    )
    return wanted in list(found)


def test_namings_are_remembered_for_files_with_the_same_headings(client):
    station = Station(client, age_unit="days", failure=WITH_RESISTANCE)
    station.upload(FOREIGN, column=NAMED, dry_run=True)
    station.upload(FOREIGN, status=422)
    station.upload(FOREIGN, column=NAMED)
    answer = station.upload(FOREIGN.replace("\na;", "\nb;").replace("2,40", "2,41"))
    assert "named for an earlier file" in answer["warnings"][0]
    assert readings(station, "b", "age", "resistance_ohm")[-1] == (84, 0.0235)

    station.upload(FOREIGN.replace("\na;", "\nc;"), column=["ignore:Ri 10s"])
    assert station.upload(FOREIGN.replace("\na;", "\nd;"))["unread_columns"] == ["Ri 10s"]
    station.upload(FOREIGN.replace("K20", "K21"), status=422)
    Station(client, "other", age_unit="days").upload(FOREIGN, status=422)


@pytest.mark.parametrize(
    ("heading", "values", "said"),
    [
        ("Wert", (21, 22, 23), "no column was read as the resistance. If one of 'Wert'"),
        ("DCIR", (21, 22, 23), "If one of 'DCIR' holds it"),
        ("DCIR (mOhm)", ("21 mOhm", "22 mOhm", "23 mOhm"), "It begins '21 mOhm'"),
        ("DCIR (mOhm)", (0, 0, 0), "has no resistance that can be read"),
        ("DCIR (mOhm)", (21, "ca. 22", 23), "1 of its values could not be read"),
    ],
)
def test_a_limit_that_the_file_cannot_serve_is_said_first(client, heading, values, said):
    station = Station(client, failure=WITH_RESISTANCE)
    answer = station.upload(as_csv({"cycle": [1, 2, 3], "capacity": [2.4] * 3, heading: values}), cell="a")
    assert answer["warnings"][0] == answer["missing"][0]
    assert said in answer["missing"][0]


def test_a_spec_is_not_met_while_a_limit_is_unchecked_and_naming_the_column_settles_it(client):
    station = Station(client, failure=WITH_RESISTANCE, target={"warranty_cycles": 100})
    lines = [
        f"c{n},{cycle},{2.4 - cycle * 1e-4 - n * 1e-3:.4f},{20 * (1 + cycle / (200 if n < 13 else 2000)):.3f}"
        for n in range(30)
        for cycle in range(1, 130, 4)
    ]
    table = "\n".join(["cell,cycle,capacity_ah,Wert", *lines])
    station.upload(table)
    verdict = station.get("/verdict")
    assert verdict["verdict"] == "not_enough"
    assert "limit on resistance is not checked" in verdict["message"]
    assert "limit on resistance is not checked" in station.get("/life")["warnings"][0]
    station.upload(table, column=["resistance_mohm:Wert"])
    assert (station.get("/verdict")["verdict"], station.get("/life")["cells"]["failed"]) == ("refuted", 13)


def test_ac_and_dc_resistances_are_never_pooled(station):
    def table(cell, **resistances):
        return as_csv({"cell": [cell] * 2, "cycle": [1, 2], "capacity_ah": [2.4, 2.39]} | resistances)

    first = station.upload(table("a", ACIR_mOhm=[12, 13]))
    station.upload(table("b", DCIR_mOhm=[30, 31], ACIR_mOhm=[12, 14]))
    assert "not pooled" in " ".join(station.upload(table("c", DCIR_mOhm=[30, 31]))["warnings"])
    assert [readings(station, cell, "resistance_ohm")[-1] for cell in "abc"] == [(0.013,), (0.014,), (None,)]
    refusal = station.upload(table("d", DCIR_mOhm=[30, 31]), column=["resistance_mohm:DCIR_mOhm"], status=409)
    assert "column=signal:DCIR_mOhm" in refusal["detail"]

    station.send("DELETE", "/cells/b")
    station.send("DELETE", f"/imports/{first['id']}")
    station.upload(table("d", DCIR_mOhm=[30, 31]))
    assert readings(station, "d", "resistance_ohm") == [(0.03,), (0.031,)]


def test_a_campaign_that_goes_by_resistance_needs_no_capacity(client):
    station = Station(client, metric="resistance_ohm", failure={"fraction": 1.3})
    station.upload("cycle,DCR (mΩ)\n1,0\n2,21.5\n3,21.7\n", cell="a")
    assert readings(station, "a", "resistance_ohm") == [(None,), (0.0215,), (0.0217,)]


def advised(detail, headings):
    """The options that a refusal's first advice on each point spells out, with the user's own headings."""
    options = {"column": []}
    for sentence in detail.split(". "):
        if naming := re.search(r"column=(\w+):(.+?) \(--column\)", sentence):
            options["column"].append(
                f"{naming[1]}:{naming[2].replace('HEADING', headings.get(naming[1], ''))}"
            )
        elif setting := re.search(r"Set (\w+) \(--[\w-]+\)(?: to (\w+))?", sentence):
            options[setting[1]] = setting[2] or True
    return options


@pytest.mark.parametrize(
    ("settings", "table", "headings"),
    [
        ({}, "Nr,Probe,K20\n1,a,2.4\n2,a,2.3\n", {"cycle": "Nr", "capacity_ah": "K20", "cell": "Probe"}),
        ({}, "cell,cycle,K20\na,1,240\na,2,239\n", {"capacity_ah": "K20"}),
        ({}, "cell,cycle,Capacity (mAh),Capacity (Ah)\na,1,2400,2.4\n", {}),
        ({}, "cell,cycle,Q (Ah),Q (Ah)\na,1,2.4,2.5\n", {}),
        ({}, "cell,cycle,cycle no,capacity_ah\na,1,7,2.4\n", {}),
        ({}, "cell,cycle,capacity\na,1,1069\na,2,1068\n", {}),
        ({"age_unit": "days"}, "cell,Lagerung,capacity_ah\na,0,2.4\na,28,2.3\n", {"days": "Lagerung"}),
        ({"age_unit": "days"}, "cell,cycle,T,capacity_ah\na,1,0,2.4\na,2,28,2.3\n", {"days": "T"}),
        ({"age_unit": "days"}, "cell,Date,capacity_ah\na,01/02/2026,2.4\na,01/03/2026,2.3\n", {}),
        ({"age_unit": "efc"}, "cell,Zyklenäquivalent,capacity_ah\na,0,2.4\n", {"efc": "Zyklenäquivalent"}),
        ({"metric": "energy_wh"}, "cell,cycle,capacity_ah,W\na,1,2.4,8.8\n", {"energy_wh": "W"}),
    ],
)
def test_a_refusals_advice_leads_to_success(client, settings, table, headings):
    station = Station(client, **settings)
    refusal = station.upload(table, status=422)
    assert refusal["file_columns"][0]["first_values"]
    assert station.upload(table, **advised(refusal["detail"], headings))["stored"]


@pytest.mark.parametrize(
    ("column", "said"),
    [
        (["week:Woche Nr"], "FIELD is one of"),
        (["weeks"], "FIELD:HEADING"),
        (["weeks:Woche"], "No column is called 'Woche'"),
        (["weeks:#9"], "No column is called '#9'"),
        (["weeks:Woche Nr", "days:K20"], "name the same thing"),
        (["weeks:Woche Nr", "ignore:Woche Nr"], "both named and ignored"),
        (["weeks:Woche Nr", "capacity_ah:Woche Nr"], "named as two things"),
    ],
)
def test_a_bad_naming_is_refused(station, column, said):
    assert said in station.upload(FOREIGN, column=column, status=422)["detail"]


def by_dates(weeks, form="%Y-%m-%d", start=date(2026, 2, 2)):
    dates = [(start + timedelta(weeks=n)).strftime(form) for n in weeks]
    return as_csv(
        {"Date": [f'"{text}"' for text in dates], "Capacity (Ah)": [2.412 - n / 1000 for n in weeks]}
    )


@pytest.mark.parametrize("zone", [{}, {"timezone": "Europe/Berlin"}])
@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d.%m.%y", "%d %b %Y", "%B %d, %Y", "%d-%b-%y", "%d/%m/%Y"])
def test_dates_alone_give_whole_days_also_over_the_start_of_summer_time(client, form, zone):
    station = Station(client, age_unit="days")
    station.upload(by_dates([0, 4, 8], form), cell="a", **zone)
    assert station.upload(by_dates([0, 4, 8, 12], form), cell="a", **zone)["stored"] == 1
    assert readings(station, "a", "age") == [(0,), (28,), (56,), (84,)]


@pytest.mark.parametrize("unit", ["cycles", "days"])
def test_a_file_in_another_zone_adds_nothing_twice_and_says_why(client, unit):
    def table(count):
        times = [f"2026-03-{20 + 3 * n} 10:00" for n in range(count)]
        columns = {"Timestamp": times, "capacity_ah": [2.412 - n / 1000 for n in range(count)]}
        return as_csv(columns | ({"cycle": range(1, count + 1)} if unit == "cycles" else {}))

    station = Station(client, age_unit=unit)
    station.upload(table(2), cell="a", timezone="UTC")
    answer = station.upload(table(3), cell="a", timezone="America/New_York")
    assert (answer["stored"], answer["duplicates"]) == (1, 2)
    assert "now 4 h later, as in another time zone" in answer["warnings"][0]
    assert [time[11:16] for (time,) in readings(station, "a", "measured_at")] == ["10:00"] * 3


def test_a_copy_under_another_name_is_noticed_but_a_like_cell_is_not(station):
    table = as_csv({"cycle": range(1, 6), "capacity_ah": [1.0712, 1.0709, 1.0703, 1.0701, 1.0692]})
    station.upload(table, cell="B12")
    assert "B12 - Copy reads as B12 does" in station.upload(table, cell="B12 - Copy")["warnings"][0]
    assert station.upload(table.replace("1.0703", "1.0704"), cell="B13")["warnings"] == []


def records(cycles, voltage=3.0):
    lines = ["Rec#,Cyc#,Step,Test (Sec),Amp-hr,Amps,Volts,State"]
    for at in range(4 * cycles):
        state, is_end = "CD"[at // 2 % 2], at % 2
        volts = voltage + (is_end if state == "C" else 1 - is_end)
        lines.append(
            f"{at},{at // 4 + 1},{at // 2 % 2},{1800 * at},{is_end * (1 - at / 999)},1,{volts},{state}"
        )
    return "\n".join(lines)


def test_a_numbered_file_keeps_the_name_that_an_earlier_release_gave_its_cell(station):
    station.upload(records(3), cell="LotA", filename="LotA.078")
    station.upload(records(4), cell="LotA.078", filename="LotA.078")
    station.upload(records(4, 3.1), default_cell="LotA.079", filename="LotA.079")
    assert {c["name"]: c["last_cycle"] for c in station.get("/cells")["items"]} == {"LotA": 4, "LotA.079": 4}


def test_a_workbook_with_unknown_headings_can_be_named_too(client):
    openpyxl = pytest.importorskip("openpyxl")
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Bearbeiter", "Raum"])
    book.active.append(["QS", 7])
    sheet = book.create_sheet("Daten")
    for row in [["Lagerversuch"], [], *(line.replace(",", ".").split(";") for line in FOREIGN.splitlines())]:
        sheet.append(row)
    book.save(file)
    station = Station(client, age_unit="days")
    assert [c["heading"] for c in station.upload(file.getvalue(), status=422)["file_columns"]][:2] == [
        "Probe",
        "Woche Nr",
    ]
    assert station.upload(file.getvalue(), column=NAMED)["stored"] == 4
