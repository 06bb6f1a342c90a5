"""Simulated records whose headings do not say which way the counter or the current goes."""

import pytest

from cyclewise.errors import InvalidInputError
from tests.exports import arbin, export, records
from tests.support import read

CAPACITIES = [1.07, 1.06, 1.065, 1.05]
COUNTERS = {
    "each step": lambda ah, amps, net, moved: ah,
    "signed": lambda ah, amps, net, moved: ah * amps,
    "net": lambda ah, amps, net, moved: net - 0.5,
    "net, upside down": lambda ah, amps, net, moved: 0.5 - net,
    "throughput": lambda ah, amps, net, moved: moved,
}
TELLING = {
    "state": ("Status", lambda state, amps: {"C": "CHA", "D": "DCH", "R": "PAU"}[state]),
    "current": ("Current (A)", lambda state, amps: amps),
    "discharge positive": ("Current (A)", lambda state, amps: -amps),
    "unsigned current": ("Current (A)", lambda state, amps: abs(amps)),
    "voltage alone": ("Note", lambda state, amps: ""),
}


def plain_records(counter, telling, heading="Capacity (Ah)", capacities=CAPACITIES):
    lines, net, moved, before_s = [f"Cycle,Step,Voltage (V),{TELLING[telling][0]},{heading}"], 0.0, 0.0, 0.0
    for time_s, cycle, step, state, amps, volts, ah in records(capacities):
        hours, before_s = (time_s - before_s) / 3600, time_s
        net, moved = net + amps * hours, moved + abs(amps) * hours
        told, counted = TELLING[telling][1](state, amps), COUNTERS[counter](ah, amps, net, moved)
        lines.append(f"{cycle},{step},{volts},{told},{counted:.7f}")
    return "\n".join(lines) + "\n"


def amounts(data, kind="ageing", **options):
    return {row.cycle: row.capacity_ah for row in read(data, **options).cells[None] if row.kind == kind}


@pytest.mark.parametrize("telling", TELLING)
@pytest.mark.parametrize("counter", COUNTERS)
@pytest.mark.parametrize("named", [False, True], ids=["found", "named"])
def test_no_counter_and_no_sign_adds_charge_to_discharge(counter, telling, named):
    text = plain_records(counter, telling, "Amp-Hours (Ah)" if named else "Capacity (Ah)")
    found = amounts(text, **({"capacity_column": "Amp-Hours (Ah)"} if named else {}))
    assert list(found.values()) == pytest.approx(CAPACITIES, rel=1e-5)


def test_a_named_column_that_counts_on_discharge_alone_is_read_as_such():
    text = arbin(CAPACITIES).replace("Discharge_Capacity(Ah)", "Out (Ah)")
    assert list(amounts(text, capacity_column="Out (Ah)").values()) == pytest.approx(CAPACITIES)


@pytest.mark.parametrize("heading", ["Capacity(Ah)", "DChg. Cap.(Ah)"])
def test_a_row_for_each_step_adds_its_discharges(heading):
    steps = [("CC Chg", 2.0 * ("DChg" not in heading)), ("CC DChg", 0.5), ("CC DChg", 1.4), ("Rest", 0)]
    lines = [f"{cycle},{n},{label},{ah}" for cycle in (1, 2) for n, (label, ah) in enumerate(steps, 1)]
    assert amounts("\n".join([f"Cycle Index,Step Index,Step Type,{heading}", *lines])) == {1: 1.9, 2: 1.9}


@pytest.mark.parametrize("resets", [False, True], ids=["running total", "reset each cycle"])
@pytest.mark.parametrize("lost", [(0, 90), (0, 105), (45, 105), (30, 90)])
def test_lost_rows_never_give_a_wrong_ageing_cycle(resets, lost):
    capacities = [1.0 - 0.004 * n for n in range(8)]
    header, *lines = arbin(capacities, lambda cycle, step: resets and step == 1).splitlines()
    found = amounts("\n".join([header, *lines[: lost[0]], *lines[lost[1] :]]))
    assert found == pytest.approx({cycle: capacities[cycle - 1] for cycle in found})
    assert {5, 6, 7, 8} <= set(found)


def test_a_skipped_reset_and_a_stray_cycle_number_are_corrected_and_named():
    lines = arbin(CAPACITIES, lambda cycle, step: step == 1 and cycle != 3).splitlines()
    lines[95] = lines[95].replace(",1,4,", ",1,3,")
    found = read("\n".join(lines))
    assert [row.capacity_ah for row in found.cells[None]] == pytest.approx(CAPACITIES)
    assert [
        ("cycle runs backwards" in note, "corrected: cycle 3" in note) for note in found.notes.sentences()
    ] == [
        (True, False),
        (False, True),
    ]


def test_cycles_at_another_current_are_check_ups():
    lines = [line.split(",") for line in arbin([1.1, *CAPACITIES, 1.09, 1.04]).splitlines()]
    for fields in (fields for fields in lines if fields[3] in ("1", "6")):
        fields[4] = str(float(fields[4]) / 10)
    text = "\n".join(map(",".join, lines))
    assert amounts(text, "reference") == pytest.approx({1: 1.1, 6: 1.09})
    assert "stored as reference: cycle 1, 6" in read(text).notes.sentences()[0]


@pytest.mark.parametrize(
    ("encoding", "header", "labels"),
    [
        (
            "gbk",
            "记录号,循环序号,工步序号,工步类型,电流/mA,电压/V,放电容量/mAh,比能量",
            ("恒流充电", "恒流放电", "静置"),
        ),
        (
            "shift_jis",
            "No,サイクル数,ステップ,状態,電流(mA),電圧(V),容量(mAh),備考",
            ("充電", "放電", "休止"),
        ),
    ],
)
def test_asian_headings_in_their_own_code_pages(encoding, header, labels):
    text = "\n".join([header, *export("Neware", CAPACITIES).splitlines()[1:]])
    for english, label in zip(("CC Chg", "CC DChg", "Rest"), labels, strict=True):
        text = text.replace(english, label)
    assert list(amounts(text.encode(encoding)).values()) == pytest.approx(CAPACITIES)


def test_a_counter_that_nothing_tells_the_direction_of_is_refused():
    with pytest.raises(InvalidInputError, match="No state, current or voltage"):
        read("Cycle,Step,Capacity (Ah)\n1,1,0.5\n1,1,1\n1,2,0.5\n1,2,1\n")
