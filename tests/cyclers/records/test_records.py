import gzip
import json
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cyclewise.cyclers.options import Limits
from cyclewise.cyclers.records import parsing
from cyclewise.errors import ConflictError, CyclewiseError, InvalidInputError, TooLargeError
from tests.exports import ARBIN, HEADERS, arbin, export, head, workbook
from tests.support import SHARED, needs_shared, read

CAPACITIES = [1.07, 1.06, 1.065, 1.05]
EXPECTED = json.loads((SHARED / "exports/expected.json").read_text()) if SHARED.is_dir() else {}
NO_WHOLE_CYCLE = {  # several under one number, or only pulses
    "graphite_halfcell_Channel_11.xlsx": [1],
    "neware_uio.csv.gz": [3],
    "nw4-120-1-6-53.ndax": [15, 30, 75],
    "restarted_test.csv": [4, 5, 6, 7, 8],
    "SINTEF_rate_Neware_Time_Bug.bdf.csv": [1],
    "SIMULATED_batmo_bdf.csv": [1],
}


def discharges(data, **options):
    return [row.capacity_ah for row in read(data, **options).cells[None] if row.kind == "ageing"]


@pytest.mark.parametrize("vendor", HEADERS)
@pytest.mark.parametrize("shares", [(1.0,), (0.9, 0.06, 0.04)])
def test_each_vendor_gives_the_simulated_discharges(vendor, shares):
    text = export(vendor, CAPACITIES, first_cycle=86, shares=shares)
    found = read(text)
    assert (found.format, [row.cycle for row in found.cells[None]]) == (vendor, [86, 87, 88, 89])
    assert discharges(text) == pytest.approx(CAPACITIES, rel=1e-5)


@given(st.sets(st.tuples(st.integers(1, 4), st.integers(1, 5))), st.integers(1, 60))
def test_any_pattern_of_resets_and_any_block_size_give_the_same(resets, block_rows):
    text = arbin(CAPACITIES, lambda *step: step in resets, shares=(0.7, 0.3))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(parsing, "BLOCK_ROWS", block_rows)
        assert discharges(text) == pytest.approx(CAPACITIES, rel=1e-7)


@pytest.mark.parametrize("block_rows", [1, 7, 4096])
@pytest.mark.parametrize(
    ("vendor", "column", "wrong"),
    [("Arbin", 6, "0"), ("Arbin", 6, ""), ("Arbin", 6, "1.4939"), ("Battery Data Format", 0, "0")],
)
def test_one_bad_record_changes_nothing(vendor, column, wrong, block_rows, monkeypatch):
    """A drop-out, a gap, a tiny decrease and a clock that jumps back."""
    monkeypatch.setattr(parsing, "BLOCK_ROWS", block_rows)
    lines = [line.split(",") for line in export(vendor, CAPACITIES).splitlines()]
    lines[45][column] = wrong
    assert discharges("\n".join(map(",".join, lines))) == pytest.approx(CAPACITIES, rel=1e-5)


@pytest.mark.parametrize("vendor", HEADERS)
def test_a_file_cut_anywhere_never_gives_a_short_ageing_cycle(vendor):
    text = export(vendor, CAPACITIES, shares=(0.9, 0.1))
    for lines in range(60, 206):
        found = discharges(head(text, lines))
        assert found == pytest.approx(CAPACITIES[: len(found)], rel=0.03)


@pytest.mark.parametrize("vendor", HEADERS)
def test_the_quick_parser_equals_the_careful_one(vendor, monkeypatch):
    text = export(vendor, CAPACITIES * 5)
    saved = [text, text.replace(",", ";").replace(".", ",")]
    quick = [read(data).cells for data in saved]
    monkeypatch.setattr(parsing.Records, "_from_clean_lines", lambda *_: None)
    assert quick == [read(data).cells for data in saved] == [quick[0]] * 2


def test_a_restart_within_a_file_needs_append_unless_the_start_was_aborted():
    assert discharges(head(arbin([0.5]), 18) + arbin(CAPACITIES)) == CAPACITIES
    resumed = arbin(CAPACITIES[:2]) + arbin(CAPACITIES[2:])
    with pytest.raises(ConflictError, match="--append"):
        read(resumed)
    assert discharges(resumed, append=True) == CAPACITIES


def test_a_workbook_is_read_from_its_records_across_sheets():
    lines = arbin(CAPACITIES).splitlines()
    first, second = "\n".join(lines[:45]), "\n".join([ARBIN, *lines[45:]])
    assert discharges(workbook(Info="Report", cycle="Cycle,Ah\n1,9", Ch_1=first, Ch_2=second)) == CAPACITIES


def test_a_nested_export_is_read_with_or_without_its_records():
    layers = ["Cycle Index,DChg. Cap.(Ah)", ",Step Index,Step Type", ",,DataPoint,Current(A),Capacity(Ah)"]
    body = ["1,1.07,1,CC DChg", ",,1,-1,0.5", ",,2,-1,1.07", ",2,Rest", ",,3,0,0", ",,4,0,0"]
    assert discharges("\n".join(layers + body)) == [1.07]
    assert discharges("\n".join(line for line in layers + body if not line.startswith(",,"))) == [1.07]


def test_a_specific_capacity_needs_the_mass_and_a_cycle_must_be_whole():
    specific = export("Neware", [1.0]).replace("DChg. Cap.(mAh)", "Other")
    with pytest.raises(InvalidInputError, match="--mass-g"):
        read(specific)
    assert discharges(specific, mass_g=2) == pytest.approx([0.18])
    with pytest.raises(InvalidInputError, match=r"6\.283"):
        read(arbin([1.0], first_cycle=77).replace(",77,", ",6.283,"))


@pytest.mark.parametrize(
    ("data", "limits"),
    [
        (gzip.compress(b"\n" * 10**6), Limits(unpacked_bytes=10**5)),
        (workbook(a=arbin(CAPACITIES)), Limits(workbook_bytes=10**4)),
        (b"x" * 10**6, Limits(line_bytes=10**5)),
        (arbin(CAPACITIES), Limits(rows=100)),
        (arbin(CAPACITIES), Limits(cycles=3)),
        ("cycle,A,B\n1,1,1\n2,1,1\n", Limits(cycles=3)),
    ],
    ids=lambda _: "",
)
def test_a_file_past_a_limit_is_refused(data, limits):
    with pytest.raises(TooLargeError):
        read(data, limits)


def test_memory_does_not_grow_with_the_records():
    def peak_bytes(repeats):
        lines = arbin(CAPACITIES).splitlines(keepends=True)
        data = (lines[0] + "".join(line * repeats for line in lines[1:])).encode()
        tracemalloc.start()
        try:
            assert discharges(data) == CAPACITIES
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(1000) < 1.3 * peak_bytes(150)


@given(
    st.sampled_from(list(HEADERS)),
    st.lists(st.tuples(st.integers(0, 900), st.binary(max_size=4)), max_size=6),
)
def test_a_mangled_file_is_read_or_refused_with_a_message(vendor, changes):
    data = bytearray(export(vendor, CAPACITIES[:2]).encode())
    for at, replacement in changes:
        data[at : at + 2] = replacement
    try:
        outcome = read(bytes(data)).cells
    except CyclewiseError as error:
        outcome = str(error)
    assert outcome


@pytest.mark.parametrize("vendor", ["Maccor", "Arbin"])
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.upper(),
        lambda text: text.lower().replace("\n", "\r"),
        lambda text: text.replace(",", ";").replace("\t", ";").replace(".", ",").encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    ],
)
def test_an_export_reads_the_same_however_it_was_saved(vendor, save):
    assert discharges(save(export(vendor, CAPACITIES))) == CAPACITIES


@needs_shared
@pytest.mark.parametrize("name", EXPECTED)
def test_real_exports_give_the_expected_values(name):
    if ".nda" in name:
        pytest.importorskip("fastnda")
    expected, data = EXPECTED[name], (SHARED / "exports" / name).read_bytes()
    if not expected["cycles"]:
        with pytest.raises(InvalidInputError, match="column"):
            read(data)
        return
    found = read(data)
    rows = {row.cycle: row for row in found.cells[None]}
    assert len(rows) == expected["cycles"]
    for cycle, capacity_ah in expected["discharge_capacity_ah"].items():
        assert rows[int(cycle)].capacity_ah == pytest.approx(capacity_ah, rel=0.001)
    partial = sorted(expected.get("partial_cycles", []) + NO_WHOLE_CYCLE.get(name.rpartition("/")[2], []))
    assert [
        c for c, row in rows.items() if row.kind == "partial" and (row.capacity_ah or c in partial)
    ] == partial
    assert found.notes.sentences() or "should_warn" not in expected
