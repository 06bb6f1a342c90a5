import gzip

import pytest

from cyclewise.ages import AgeUnit
from cyclewise.errors import ConflictError, InvalidInputError
from tests.exports import workbook
from tests.support import read

HEADER = "cell,cycle,capacity_ah"
CLEAN = f"{HEADER}\nZelle-ä,1,1.07\nZelle-ä,2,1.06\n"
EXPECTED = {"Zelle-ä": {1: 1.07, 2: 1.06}}


def capacities(data, **options):
    cells = read(data, **options).cells
    return {cell: {row.cycle: row.capacity_ah for row in rows} for cell, rows in cells.items()}


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n")),
        *(CLEAN.replace(",", separator) for separator in ("\t", ";", "|", " ", ", ")),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("1.07", '"1,07"').replace("1.06", '"1,06"'),
        CLEAN.replace(",1,", ",1.0,"),
        CLEAN.replace("\nZelle-ä,2", "\n,2"),
        CLEAN.replace(",1.0", ",-1.0"),
        CLEAN.replace("_ah", " [mAh]").replace("1.07", "1070").replace("1.06", "1060"),
        CLEAN.replace("_ah", "\n,,mAh").replace("1.07", "1070").replace("1.06", '"1,060.0"'),
        CLEAN.replace(HEADER, "Cell ID, Cycle Index, Discharge Capacity (Ah)"),
        CLEAN.replace(HEADER, 'BATTERY,Cycle No.,"Q discharge\n/ A.h"'),
        CLEAN.replace(HEADER, "Zelle,Zyklus,Entladekapazität in Ah"),
        f"{CLEAN}Total,3,2.13\n",
        f"{CLEAN},Mean,1.065\nMeasured in spring\n{CLEAN}",
        f'sep=,\n5" cells, cycle, life test\n\n{CLEAN},,\n',
        "".join(f'"{line}"\n' for line in CLEAN.splitlines()),
        gzip.compress(CLEAN.encode()),
        workbook(Notes="Made in spring", Data=f"Ageing test\n\n{CLEAN}"),
    ],
    ids=lambda _: "",
)
def test_a_table_reads_the_same_however_it_was_saved(data):
    assert capacities(data) == EXPECTED


@pytest.mark.parametrize(
    "data",
    [
        "Cycle,Cell 1,Cell 2,Mean\n1,1.07,1.05,1.06\n2,1.06,,1.06\n",
        "Capacity in mAh\ncycle;Cell 1;Cell 2\n1;1070;1050\n2;1060;\n",
        "cycle,date,Cell 1 capacity (mAh),Cell 2 capacity (Ah)\n1,May,1070,1.05\n2,May,1060\n",
        workbook(**{"Cell 1": "cycle,Ah\n1,1.07\n2,1.06", "Cell 2": "cycle,mAh\n1,1050"}),
    ],
    ids=lambda _: "",
)
def test_cells_may_have_a_column_or_a_sheet_each(data):
    assert capacities(data) == {"Cell 1": {1: 1.07, 2: 1.06}, "Cell 2": {1: 1.05}}


def test_missing_and_repeated_values_are_reported():
    found = read(f"{CLEAN}Zelle-ä,2,1.05\nZelle-ä,3,NaN\nZelle-ä,4,\n")
    assert [row.capacity_ah for row in found.cells["Zelle-ä"]] == [1.07, 1.06, None, None]
    missing, repeated = found.notes.sentences()
    assert ("missing: line 5, 6" in missing, "cycle 2 of Zelle-ä" in repeated) == (True, True)


def test_labels_give_the_kind():
    found = read("cycle,type,Ah\n1,Formation,1.2\n2,cycling,1.1\n3,RPT,1.2\n")
    assert [row.kind for row in found.cells[None]] == ["formation", "ageing", "reference"]


def test_a_running_total_is_differenced_but_a_rising_capacity_is_not():
    def table(values):
        return "cycle,Ah\n" + "".join(f"{n},{value}\n" for n, value in enumerate(values))

    assert list(capacities(table([1.1, 2.2, 3.2, 4.2, 5.1]))[None].values()) == [1.1, 1.1, 1.0, 1.0, 0.9]
    rising = [0.31, 1.07, 1.071, 1.072, 1.073]
    assert list(capacities(table(rising))[None].values()) == rising


@pytest.mark.parametrize(
    ("text", "option", "value", "capacity_ah"),
    [
        ("cycle,Qd (Ah),Q discharge (Ah)\n1,1.0,1.1\n", "capacity_column", "qd (ah)", 1.0),
        ("cycle,capacity\n1,1070\n", "unit", "mAh", 1.07),
        ("cycle,capacity (mAh/g)\n1,150\n", "mass_g", 0.02, 0.003),
        ("cycle,Capacity (mAh/cm2)\n1,3\n", "capacity_column", "Capacity (mAh/cm2)", None),
        ("cycle\tcapacity (mAh)\n1\t1,070\n", "decimal", "point", 1.07),
        ("loop,capacity (Ah)\n1,1.07\n", "cycle_column", "loop", 1.07),
        ("cycle,A07\n1,1.07\n", "wide", True, 1.07),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(text, option, value, capacity_ah):
    field, is_column, _ = option.partition("_column")
    with pytest.raises(InvalidInputError, match=f"column={field}" if is_column else option.replace("_", "-")):
        read(text)
    if capacity_ah is None:
        with pytest.raises(InvalidInputError, match="no unit of capacity"):
            read(text, **{option: value})
    else:
        assert list(capacities(text, **{option: value}).values()) == [{1: capacity_ah}]


def test_another_code_page_is_flagged_and_can_be_named():
    data = CLEAN.replace("Zelle-ä", "Ячейка").encode("cp1251")
    assert "--encoding" in read(data).notes.sentences()[0]
    assert list(read(data, encoding="cp1251").cells) == ["Ячейка"]


def test_numbers_that_restart_within_a_table_need_append():
    text = "cycle,Ah\n1,1.07\n2,1.06\n3,1.05\n1,1.04\n2,1.03\n"
    with pytest.raises(ConflictError, match="--append"):
        read(text)
    assert capacities(text, append=True)[None] == {1: 1.07, 2: 1.06, 3: 1.05, 4: 1.04, 5: 1.03}


@pytest.mark.parametrize(
    ("data", "named"),
    [
        ("", "empty"),
        ("PK\x03\x04", "damaged"),
        (gzip.compress(CLEAN.encode())[:-12], "still being written"),
        (b"\xd0\xcf\x11\xe0", "Save it as plain xlsx"),
        (bytes(range(256)), "no text export"),
        (f"{HEADER}\n", "no readings"),
        (CLEAN + "A,6.283,1\n", "Line 4, cycle: '6.283'"),
        (CLEAN + "A,three,1\n", "Line 4, cycle"),
        (CLEAN + "A,3,full\n", "Line 4, capacity_ah"),
        (CLEAN + "A,3,inf\n", "Line 4, capacity_ah"),
        (CLEAN + "A,3,1,05\n", "decimal comma"),
        ("cycle,charge capacity (Ah),voltage,temp\n1,1.1,3.3,3.0\n", "'charge capacity .Ah.', 'voltage'"),
    ],
    ids=lambda _: "",
)
def test_a_bad_table_names_the_cause(data, named):
    with pytest.raises(InvalidInputError, match=named):
        read(data)


@pytest.mark.parametrize("separator_and_mark", [",.", ";,"])
def test_fractional_cycles_are_equivalent_full_cycles_only_where_age_is_counted_in_those(separator_and_mark):
    table = f"{HEADER}\nA,0.0,1.07\nA,36.47,1.06\n".translate(str.maketrans(",.", separator_and_mark))
    assert [row.efc for row in read(table, age_unit=AgeUnit.EFC).cells["A"]] == [0, 36.47]
    with pytest.raises(InvalidInputError, match="column=efc:"):
        read(CLEAN, age_unit=AgeUnit.EFC)
    assert read(CLEAN, age_unit=AgeUnit.EFC, column=["efc:cycle"]).cells["Zelle-ä"][0].efc == 1
    with pytest.raises(InvalidInputError, match="head the column efc"):
        read(table)
