"""Simulated records with their clock, dates and resistance written in the ways that cyclers have."""

import io
from datetime import UTC, datetime, timedelta

import pytest

from cyclewise.cyclers.durations import as_clock, seconds_in
from cyclewise.cyclers.moments import moment_in
from cyclewise.errors import InvalidInputError
from tests.support import read

START = datetime(2026, 4, 13, tzinfo=UTC)
STEP_S = 7200
STEPS = [("CC_Chg", 0.5), ("CC_DChg", -0.5), ("Rest", 0)]
DAYS = [round((3 * n + 2) * STEP_S / 86_400, 6) for n in range(3)]  # at the end of each discharge


def records(columns, rows_per_step=4, capacity=True):
    """Three cycles of 1 Ah. `columns` has a function of the seconds in the test and in the step for each."""
    fixed = ["Cycle Count / 1", "Step", "Status", "Current / A", "Voltage / V", *["Capacity (Ah)"] * capacity]
    lines = [",".join([*fixed, *columns])]
    for at, (status, amps) in enumerate(STEPS * 3):
        for row in range(rows_per_step + 1):
            share = row / rows_per_step
            own = [at // 3 + 1, at % 3, status, amps, 3.5 + amps * share, *[2 * abs(amps) * share] * capacity]
            given = [of((at + share) * STEP_S, share * STEP_S) for of in columns.values()]
            lines.append(",".join(map(str, own + given)))
    return "\n".join(lines)


def stamp(seconds, _, form="%Y-%m-%d %H:%M:%S"):
    return (START + timedelta(seconds=seconds)).strftime(form)


CLOCKS = {
    "seconds": {"Test Time / s": lambda s, _: s},
    "colons": {"Total Time": lambda s, _: as_clock(s), "Time": lambda _, s: as_clock(s)},
    "days and colons": {"TestTime": lambda s, _: f"{int(s // 86_400)}-{as_clock(s % 86_400)}"},
    "milliseconds": {"Test Time / s": lambda s, _: 1000 * s, "Timestamp": stamp},
    "hours": {"Test Time / s": lambda s, _: s / 3600, "Unix Time / s": lambda s, _: START.timestamp() + s},
    "each step's": {"Time (s)": lambda _, s: s},
    "each step's, with colons": {"Time": lambda _, s: as_clock(s)},
    "each cycle's": {"Time (s)": lambda s, in_step: (s - in_step) % (3 * STEP_S) + in_step},
    "dates under time/s": {"time/s": lambda s, _: stamp(s, _, "%m/%d/%Y %H:%M:%S.0000")},
}


@pytest.mark.parametrize("rows_per_step", [4, 1500])
@pytest.mark.parametrize("clock", CLOCKS)
def test_each_kind_of_clock_gives_the_true_days_and_capacities(clock, rows_per_step):
    for has_capacity in {True, clock == "dates under time/s"}:
        [rows] = read(records(CLOCKS[clock], rows_per_step, has_capacity), timezone="UTC").cells.values()
        assert [row.days for row in rows] == pytest.approx(DAYS, abs=1e-4)
        assert [row.capacity_ah for row in rows] == pytest.approx([1] * 3, rel=1e-3)


def test_ages_that_outrun_their_dates_are_refused_with_the_way_out():
    table = "cycle,days,date,capacity_ah\n1,0,2026-04-13,2.4\n50,672,2026-05-11,2.3\n"
    with pytest.raises(
        InvalidInputError, match=r"runs on by 672 days, but the dates by 28.*column=hours:days"
    ):
        read(table, timezone="UTC")
    assert read(table, timezone="UTC", column=["hours:days"]).cells[None][1].days == 28


@pytest.mark.parametrize("rows_per_step", [4, 1500])
@pytest.mark.parametrize("between", ["held", "", 0])
def test_a_cycle_has_a_resistance_only_if_one_was_measured_in_it(between, rows_per_step):
    def milliohms(seconds, in_step):
        measured = {STEP_S / 2: 21, 6.5 * STEP_S: 23}
        if between != "held":
            return measured.get(seconds, between)
        return max((value for at, value in measured.items() if at <= seconds), default=0)

    found = read(records({"DCIR (mOhm)": milliohms}, rows_per_step))
    assert [row.resistance_ohm for row in found.cells[None]] == [0.021, None, 0.023]


def test_further_columns_of_records_are_unread_until_they_are_named():
    text = records(
        {"Kraft": lambda s, _: s / STEP_S, "Los": lambda *_: 17, "Ri": lambda s, _: 20 + s / STEP_S}
    )
    assert read(text).unread_headings == ["Kraft", "Los", "Ri"]
    found = read(text, column=["signal:Kraft", "label:Los", "resistance_mohm:Ri"])
    assert (found.unread_headings, found.labels[""]) == ([], {"los": "17"})
    assert [(row.signals["kraft"], row.resistance_ohm) for row in found.cells[None]][1] == (6, 0.026)


def test_a_cycler_without_units_is_asked_about_a_thousand_ah():
    text = "Cycle_Index,Test_Time,Discharge_Capacity,Discharge_Energy\n1,7000,1069,3900\n2,14000,1068,3890\n"
    with pytest.raises(InvalidInputError, match="1,069 Ah is far more"):
        read(text)
    assert read(text, unit="mAh").cells[None][0].capacity_ah == 1.069
    assert read(text, unit="Ah").cells[None][0].capacity_ah == 1069


@pytest.mark.parametrize("text", ["26:30:00", "1-02:30:00", "1d 02:30:0.0", "1 days 02:30:00", "1.02:30:00"])
def test_lengths_of_time(text):
    assert seconds_in(text) == 95_400


@pytest.mark.parametrize(
    "text", ["3 Mar 2026 14:05", "03-MAR-26 2:05 PM", "Tue, March 3rd, 2026 14:05:00", "3. März 2026 14:05"]
)
def test_month_names(text):
    assert moment_in(text, "month_first").isoformat() == "2026-03-03T14:05:00"


def test_parquet_with_durations_binary_text_and_the_cycle_as_its_index():
    pandas, _ = pytest.importorskip("pandas"), pytest.importorskip("pyarrow")
    columns = {
        "cell": [b"Zelle \xc4"] * 2,
        "capacity_ah": [2.4, 2.3],
        "Test time": pandas.to_timedelta([12, 36], "h"),
    }
    for index in (pandas.RangeIndex(5, 7, name="cycle"), pandas.Index([5, 6], name="cycle")):
        file = io.BytesIO()
        pandas.DataFrame(columns).set_index(index).to_parquet(file)
        assert [(row.cycle, row.days) for row in read(file.getvalue()).cells["Zelle Ä"]] == [
            (5, 0.5),
            (6, 1.5),
        ]


def test_voltage_over_current_is_no_resistance():
    assert read(records({"R/Ohm": lambda s, _: 7 + s})).unread_headings == ["R/Ohm"]
