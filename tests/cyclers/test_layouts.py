"""Simulated files whose cycle numbers, units or layout cannot be taken as they stand."""

import io
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cyclewise.cyclers.options import Limits
from cyclewise.cyclers.records import parsing
from cyclewise.errors import InvalidInputError, TooLargeError
from tests.exports import ARBIN, arbin, export, numbered, records, workbook
from tests.support import read

CAPACITIES = [1.07, 1.06, 1.065, 1.05]
WHOLE = [(cycle, pytest.approx(ah, rel=1e-4), "ageing") for cycle, ah in enumerate(CAPACITIES, 1)]


def cycles(data, name=None, **options):
    return [(row.cycle, row.capacity_ah, row.kind) for row in read(data, **options).cells[name]]


def written(header, line, capacities=CAPACITIES):
    return "\n".join([header, *(line(*record) for record in records(capacities))]) + "\n"


def steps(*amounts_ah):
    """A row for each step, without cycle numbers; discharges are negative."""
    rows = (f"{n},{'Chg' if ah > 0 else 'DChg'},{abs(ah)}" for n, ah in enumerate(amounts_ah))
    return "\n".join(["Step,Step Type,Capacity(Ah)", *rows]) + "\n"


def test_whole_cycles_under_one_number_are_no_ageing_cycle_until_they_are_counted():
    text = numbered(arbin(CAPACITIES), [1, 2, 2, 3])
    assert cycles(text) == [WHOLE[0], (2, pytest.approx(2.125), "partial"), (3, 1.05, "ageing")]
    assert "--count-cycles" in " ".join(read(text).notes.sentences())
    assert cycles(text, count_cycles=True) == WHOLE


@given(st.lists(st.integers(0, 1), min_size=4, max_size=4), st.integers(1, 60), st.booleans())
def test_counting_gives_the_true_cycles_whatever_the_numbers_and_the_block_size(rises, block_rows, resets):
    numbers = [1 + sum(rises[: at + 1]) for at in range(4)]
    text = arbin(CAPACITIES, lambda cycle, step: resets and step == 1, shares=(0.7, 0.3))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(parsing, "BLOCK_ROWS", block_rows)
        assert cycles(numbered(text, numbers), count_cycles=True) == cycles(numbered(text, None)) == WHOLE


def test_braking_and_pulses_begin_no_cycle():
    drive = [-0.2, 0.02] * 4 + [-0.2]
    assert [row[:2] for row in cycles(steps(-1e-4, 1, *drive, 1, -0.01, 0.01, -0.98, 1))] == [
        (1, pytest.approx(1.0, abs=2e-4)),
        (2, pytest.approx(0.98)),
        (3, None),
    ]


def test_counted_cycles_have_their_own_times():
    def line(time_s, cycle, step, state, amps, volts, ah):
        return f"{1.7e9 + time_s},{state},{amps},{volts},{ah}"

    rows = read(written("Timestamp,Status,Current(A),Voltage(V),Capacity(Ah)", line)).cells[None]
    ends = {cycle: 1.7e9 + time_s for time_s, cycle, *_ in records(CAPACITIES)}
    assert [row.measured_at.timestamp() for row in rows] == pytest.approx(list(ends.values()), abs=1)


def test_scraps_are_no_ageing_cycles_but_a_dying_cells_are():
    assert [kind[0] for *_, kind in cycles(arbin([0.05, 1.0, 1.0, 0.04, 0.05, 1.0, 1.0]))] == list("paappaa")
    dying = [1.0, 0.6, 0.3, 0.15, 0.08, 0.05, 0.9, 0.04, 0.03, 0.9, 0.03, 0.03]
    assert {kind for *_, kind in cycles(arbin(dying))} == {"ageing"}


def test_a_blip_before_the_first_discharge_finishes_no_cycle():
    header, *lines = arbin(CAPACITIES).splitlines(keepends=True)
    fields = lines[0].split(",")
    blip = ",".join([*fields[:2], "0", "1", "-0.0001", "3.9", "3e-11\n"])
    for count in range(21):
        assert [kind for *_, kind in cycles(header + blip + "".join(lines[:count]))] == ["partial"]


@pytest.mark.parametrize(
    ("header", "line"),
    [
        (
            "Cycle,Step,Mode,Amp-Hours",
            lambda t, c, s, state, a, v, ah: f"{c},{s},{['REST', 'CHRG', 'DCHG'][int(a)]},{a * ah}",
        ),
        ("Cycle,Step,MD,Capacity (AHr)", lambda t, c, s, state, a, v, ah: f"{c},{s},{state},{ah}"),
        ("Cycle,Step,Status,Capacity(mAs)", lambda t, c, s, state, a, v, ah: f"{c},{s},{state},{3.6e6 * ah}"),
        (
            "ox/red,half cycle,Ewe/V,Capacity/mA.h",
            lambda t, c, s, state, a, v, ah: f"{int(s == 1)},0,{v},{1e3 * ah}",
        ),
        ("Test Time / s,Current / A,Voltage / V", lambda t, c, s, state, a, v, ah: f"{t},{a},{v}"),
        (
            "Cycle,Step,Status,Discharge_Capacity(Ah),Discharge_Capacity(Ah)",
            lambda t, c, s, state, a, v, ah: f"{c},{s},{state},{-a * ah},{ah * (a < 0)}",
        ),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_vendors_words_for_units_and_directions(header, line):
    assert cycles(written(header, line))[:3] == WHOLE[:3]


def test_toyos_log_has_a_row_for_each_step():
    rows = (f"1,1,{n},800\n1,1,{n},280\n2,1,{n},{1e3 * ah}\n" for n, ah in enumerate(CAPACITIES, 1))
    assert cycles("Condition,Cycle,TotlCycle,Cap[mAh]\n" + "".join(rows)) == WHOLE


def test_a_workbooks_cycle_sheet_goes_before_its_steps_and_unnumbered_records():
    book = workbook(
        unit="Time,Current,Voltage,Capacity\ns,A,V,Ah",
        cycle="Cycle Index,DChg. Cap.(Ah)\n" + "".join(f"{n},{ah}\n" for n, ah in enumerate(CAPACITIES, 1)),
        step="Cycle Index,Step Index,Step Type,Capacity(Ah)\n"
        + "".join(f"{n},1,CC Chg,1.1\n{n},2,CC DChg,{ah}\n" for n, ah in enumerate(CAPACITIES, 2)),
        record=numbered(arbin(CAPACITIES), None),
    )
    assert cycles(book) == cycles(book, count_cycles=True) == WHOLE


def test_a_sheet_for_each_channel_is_a_cell_for_each():
    lines = arbin(CAPACITIES).splitlines()
    book = workbook(
        Ch_3="\n".join(lines[:45]), Ch_3_2="\n".join([ARBIN, *lines[45:]]), Ch_4=arbin([0.9, 0.8])
    )
    assert (cycles(book, "Ch_3"), [row[1] for row in cycles(book, "Ch_4")]) == (WHOLE, [0.9, 0.8])


def test_cell_picks_one_of_several_cells_records():
    def named(name, capacities):
        return [f"{name},{line}" for line in arbin(capacities).splitlines()[1:]]

    text = "\n".join([f"Cell,{ARBIN}", *named("K1", [2.0, 1.9] * 4), *named("K2", CAPACITIES)])
    assert cycles(text, "K2", cell="K2") == WHOLE
    with pytest.raises(InvalidInputError, match=r"'K1', 'K2'.*--cell"):
        read(text)
    with pytest.raises(InvalidInputError, match="none is 'K3'"):
        read(text, cell="K3")


def test_cellpys_workbook_is_read_from_its_summary_in_the_unit_that_it_states():
    book = workbook(
        meta_common="key,value\ncycle_mode,anode\nraw_units_charge,mAh",
        summary="cycle_index,data_point,test_time,charge_capacity,discharge_capacity,discharge_capacity_gravimetric\n"
        + "".join(f"{n},{90 * n},{9e3 * n},1100,{1e3 * ah},150\n" for n, ah in enumerate(CAPACITIES, 1)),
        steps="index,cycle,step,voltage_avr,discharge_last,type\n0,1,1,3.9,0,charge\n1,1,2,3.6,1070,discharge",
    )
    assert cycles(book) == WHOLE


@pytest.mark.parametrize(
    ("more", "fields"),
    [("E_dis,e_dis", "3.9,1"), ("Energy (Wh)", "error"), ("Temperature (C)", "-999"), ("AH-IN", "0.3")],
)
def test_doubt_about_an_optional_column_refuses_no_file(more, fields):
    text = f"Cycle,AH-OUT,{more}\n" + "".join(f"{n},{ah},{fields}\n" for n, ah in enumerate(CAPACITIES, 1))
    assert (cycles(text), len(read(text).notes.sentences())) == (WHOLE, 1)


def test_one_cycle_that_comes_twice_in_a_long_summary_is_no_second_cell():
    rows = [f"{n},{n % 7},{2 - n / 1e4}\n" for n in range(1, 400)]
    rows.insert(300, "300,1,1.9701\n")
    assert len(cycles("Cycle_Index,Step Time (s),Discharge_Capacity(Ah)\n" + "".join(rows))) == 399


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in ({"tests/": "", "__MACOSX/._a": "x"} | members).items():
            archive.writestr(name, data)
    return file.getvalue()


def test_a_zip_with_one_export_is_that_export():
    text = arbin(CAPACITIES)
    assert cycles(zipped(a=text)) == cycles(zipped(a=workbook(s=text))) == WHOLE
    with pytest.raises(InvalidInputError, match="'a', 'b'"):
        read(zipped(a=text, b=text))
    with pytest.raises(InvalidInputError, match="Unpack"):
        read(zipped(a=zipped(a=text)))
    with pytest.raises(TooLargeError):
        read(zipped(a=text), Limits(unpacked_bytes=1000))


@pytest.mark.parametrize("vendor", ["Battery Data Format", "Neware"])
def test_parquet_reads_as_its_csv_does(vendor):
    pytest.importorskip("pyarrow")
    import pandas as pd

    text = export(vendor, CAPACITIES)
    data = pd.read_csv(io.StringIO(text)).to_parquet()
    assert read(data).cells == read(text).cells
    with pytest.raises(InvalidInputError, match="damaged"):
        read(data[:-50])
    with pytest.raises(TooLargeError):
        read(data, Limits(rows=100))


@pytest.mark.parametrize("start", [b"BIO-LOGIC MODULAR FILE\x1a", b"\0\x01\0\0Standard Jet DB\0"])
def test_a_cyclers_binary_file_is_refused_with_the_way_to_export_it(start):
    with pytest.raises(InvalidInputError, match="Export it as"):
        read(start + bytes(500))
