import pytest

from cyclewise.cyclers.table import read_table
from cyclewise.errors import InvalidInputError

CLEAN = "cell,cycle,capacity_ah\nZelle-ä,1,1.07\nZelle-ä,2,1.06\n"
EXPECTED = {"Zelle-ä": {1: 1.07, 2: 1.06}}


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace(",", "\t").encode(),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        f"{CLEAN}Total,3,2.13\n".encode(),
        CLEAN.replace(",1,", ",1.0,").encode(),
        f"Ageing test, spring\n\n{CLEAN},,\n".encode(),
        CLEAN.replace("cell,cycle,capacity_ah", "Cell ID, Cycle Index, Discharge Capacity (Ah)").encode(),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(data):
    assert read_table(data).cells == EXPECTED


def test_skipped_rows_are_reported():
    table = read_table(f"{CLEAN}Zelle-ä,2,1.0\nZelle-ä,3,NaN\nZelle-ä,4,\n".encode())
    assert table.cells == EXPECTED
    assert [note[:6] for note in table.notes] == ["1 rows", "2 rows"]


def test_an_ambiguous_column_is_settled_by_name():
    data = b"cell,cycle,capacity_ah,energy_wh\nA,1,1.0,3.2\n"
    with pytest.raises(InvalidInputError, match=r"'energy_wh'.*--value-column"):
        read_table(data)
    assert read_table(data, {"value": "energy_wh"}).cells == {"A": {1: 3.2}}


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("", "empty"),
        ("PK\x03\x04", "workbook"),
        ("cell,cycle,capacity_ah\n", "no readings"),
        (CLEAN + "A,6.283,1\n", "Line 4: cycle '6.283'"),
        (CLEAN + "A,3,full\n", "Line 4, capacity_ah"),
        (CLEAN + "A,3,1,05\n", "decimal comma"),
        ("cell,cycle,capacity (mAh/g)\nA,1,150\n", "No column could be the value"),
    ],
)
def test_a_bad_table_names_the_cause(text, named):
    with pytest.raises(InvalidInputError, match=named):
        read_table(text.encode())
