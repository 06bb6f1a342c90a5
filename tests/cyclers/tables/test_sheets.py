"""Summaries and home-made sheets, with made-up values."""

import io
import zipfile
from datetime import UTC, datetime

import openpyxl
import pytest
import xlwt
from openpyxl.xml.constants import SHEET_MAIN_NS

from cyclewise.cyclers.files.old_workbooks import sheets_in
from cyclewise.cyclers.options import Limits
from cyclewise.errors import ConflictError, InvalidInputError, TooLargeError
from tests.exports import arbin, workbook
from tests.support import read

ONE, TWO = {None: {1: 2.0, 2: 1.98}}, {"K1": {1: 2.0, 2: 1.98}, "K2": {1: 2.02, 2: 2.0}}
TABLE = [["cycle", "capacity_ah"], [1, 2.0], [2, 1.98]]


def capacities(data, **options):
    return {
        cell: {r.cycle: r.capacity_ah for r in rows} for cell, rows in read(data, **options).cells.items()
    }


def xls(rows):
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Data")
    for down, row in enumerate(rows):
        for across, value in enumerate(row):
            sheet.write(down, across, value)
    book.save(file)
    return file.getvalue()


def ods(rows, repeats=1):
    def cell(value):
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        return f"<table:table-cell office:value-type={kind}><text:p>{value}</text:p></table:table-cell>"

    start = f'<table:table-row table:number-rows-repeated="{repeats}">'
    body = "".join(f"{start}{''.join(map(cell, row))}</table:table-row>" for row in rows)
    table = f'<table:table table:name="Data">{body}</table:table>'
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f"<office:document-content>{table}</office:document-content>")
    return file.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        "Cycle\tAH-IN\tAH-OUT\n1\t2.1\t2.0\n2\t2.0\t1.98\n",
        "Total of Cycle,Capacity of charge(mAh),Capacity of discharge(mAh)\n1,2100,2000\n2,2000,1980\n",
        "cycs,AhChg,AhDch\n1,2.1,2.0\n2,2.0,1.98\n",
        "Cycle,Charge,Discharge\n1,2.1,2.0\n2,2.0,1.98\n",
        "cycle,Status,Ah\n1,Charge,2.1\n1,Discharge,2.0\n2,Charge,2.0\n2,Discharge,1.98\n3,Charge,1\n",
        "cycle,Ah\n1,2.1\n1,-2.0\n2,2.0\n2,-1.98\n",
        "cycle,Current (A),Ah\n1,1,2.1\n1,-1,2.0\n2,1,2.0\n2,-1,1.98\n",
        "Cycle,Step,Current (A),Discharge (Ah)\n1,6,0,2.0\n2,6,0,1.98\n" + ",,,\n" * 9,
        "cycle,Ah\n1,2.0\n2,1.98\n\nloss,0.02\n,0.01\n",
        "循环号,充电容量(mAh),放电容量(mAh)\n1,2100,2000\n2,2000,1980\n".encode("gbk"),
        workbook(plan="Cycle count,1,Rest\n3,1,00:10:00", cycle="Cycle Index,DChg. Cap.(Ah)\n1,2\n2,1.98"),
        xls(TABLE),
        ods(TABLE),
    ],
    ids=lambda _: "",
)
def test_a_summary_of_one_cell(data):
    assert capacities(data) == ONE


@pytest.mark.parametrize(
    "data",
    [
        "K1,,,K2,\nCycle,Ah,,Cycle,Ah\n1,2.0,,1,2.02\n2,1.98,,2,2.0\n",
        "Cycle,K1 (Ah),Cycle,K2 (Ah)\n1,2.0,1,2.02\n2,1.98,2,2.0\n",
        "Cell,Cycle,Ah,Cell,Cycle,Ah\nK1,1,2.0,K2,1,2.02\nK1,2,1.98,K2,2,2.0\n",
        "Cycle,K1 (M Ah),K2 \uff08mAh\uff09,Remarks\n1,2000,2020,checked\n2,1980,2000,\n",
        "Cycle,K1,K2,80% limit,CE\n1,2.0,2.02,1.6,0.99\n2,1.98,2.0,1.6,0.99\n",
        workbook(K1="cycle,Ah\n1,2\n2,1.98", K2="cycle,Ah\n1,2.02\n2,2", Averages="cycle,Ah\n1,2.01\n2,1.99"),
    ],
    ids=lambda _: "",
)
def test_only_cells_are_cells(data):
    assert capacities(data) == TWO


def test_headings_that_differ_only_in_case_are_different_columns():
    assert capacities("cycle,k (Ah),K (Ah)\n1,2.0,2.02\n") == {"k": {1: 2.0}, "K": {1: 2.02}}
    assert capacities("cycle,Q,q\n1,2.0,1.5\n", capacity_column="q") == {None: {1: 1.5}}


@pytest.mark.parametrize(
    ("totals", "expected"),
    [
        ({1: 2.0, 2: 3.98, 4: 7.88, 5: 9.8}, [2.0, 1.98, None, 1.92]),
        ({101: 202.0, 102: 203.9, 103: 205.79}, [None, 1.9, 1.89]),
        ({1: 0.2, 2: 2.2, 3: 4.18}, [0.2, 2.0, 1.98]),
        ({1: 0.21, 2: 1.95, 3: 1.97}, [0.21, 1.95, 1.97]),
        ({1: 1.0, 2: 1.01, 3: 1.02, 4: 1.03}, [1.0, 1.01, 1.02, 1.03]),
    ],
)
def test_running_totals_with_gaps_or_a_late_start_and_what_only_looks_like_one(totals, expected):
    text = "cycle,Ah\n" + "".join(f"{cycle},{total}\n" for cycle, total in totals.items())
    assert list(capacities(text)[None].values()) == expected


@pytest.mark.parametrize(
    "rows", ["x,1,2.0\ny,1,2.02\nx,2,1.98\ny,2,2.0", "x,1,2.0\nx,2,1.98\ny,1,2.02\ny,2,2.0"]
)
def test_the_column_that_tells_cells_apart_is_advised_and_works(rows):
    with pytest.raises(InvalidInputError, match=r"'Rig' tells apart.*column=cell:Rig"):
        read(f"Rig,cycle,Ah\n{rows}")
    assert list(capacities(f"Rig,cycle,Ah\n{rows}", cell_column="Rig").values()) == list(TWO.values())


def test_append_is_not_advised_for_what_reads_like_another_cell():
    with pytest.raises(ConflictError, match="like a new cell") as refusal:
        read("cycle,Ah\n" + "".join(f"{n},{top - n / 50}\n" for top in (2.0, 2.03) for n in range(1, 20)))
    assert "append" not in str(refusal.value)


@pytest.mark.parametrize(
    ("data", "named"),
    [
        ("cycle,Ah\n1,2.0\n1,1.5\n2,1.98\n", "different readings for cycle 1: 2 and 1.5"),
        ("cycle,Ah\n1,0\n2,0\n3,0\n", "zero in every cycle"),
        ("cycle,Ah\n1,\n2,\n3,\n", "no discharge in every cycle"),
        ("cycle,Ah\n1,1\n2,1.4\n3,3\n4,3.5\n5,7\n", "like a running total"),
        ("cycle,Charge (Ah),Capacity (Ah)\n1,1,2\n2,1,2\n3,1,1.99\n", "2 times as much discharge"),
        ("cycle,Ah\n1,2.0\n\n,1.99\n3,1.98\n", "Line 4"),
        ("Cycle,Ah,Cycle,Ah\n1,2.0,1,2.02\n", "no names"),
        (workbook(First="a,b\n1,2", Second="c,d\n1,2"), "'First', 'Second'"),
        (xls(TABLE)[:2000], "damaged"),
        (ods([list(range(90))], repeats=10**6), "over 5,000,000 cells"),
    ],
    ids=lambda _: "",
)
def test_what_cannot_be_right_is_refused_with_its_cause(data, named):
    with pytest.raises(InvalidInputError, match=named):
        read(data)


def xlsx_with_a_shared_text(rows, text):
    """Puts `text` wherever a row has "shared", and stores it once, as Excel does."""
    source = zipfile.ZipFile(io.BytesIO(workbook(Data="\n".join(",".join(map(str, row)) for row in rows))))
    strings = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    members = {name: source.read(name).decode() for name in source.namelist()}
    members["xl/strings.xml"] = f'<sst xmlns="{SHEET_MAIN_NS}"><si><t>{text}</t></si></sst>'
    members["[Content_Types].xml"] = members["[Content_Types].xml"].replace(
        "<Override", f'<Override PartName="/xl/strings.xml" ContentType="{strings}"/><Override', 1
    )
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content.replace('"inlineStr"><is><t>shared</t></is>', '"s"><v>0</v>'))
    return file.getvalue()


def xlsx_with_a_far_off_cell(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.active.cell(1, 5000, "stray")
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    "written",
    [
        lambda rows: xls([[*row, "x" * 5000] for row in rows]),
        lambda rows: xlsx_with_a_shared_text([[*row, "shared"] for row in rows], "x" * 5000),
        xlsx_with_a_far_off_cell,
    ],
    ids=["xls", "xlsx", "empty cells"],
)
def test_what_a_workbook_stores_once_counts_each_time_that_it_is_read(written):
    data = written([TABLE[0], *([cycle, 2.0] for cycle in range(1, 41))])
    assert len(read(data).cells[None]) == 40
    with pytest.raises(TooLargeError, match="every repeat"):
        read(data, Limits(repeated_characters=100_000))


def test_the_repeats_of_an_ods_are_refused_before_they_reach_the_service():
    data = ods([["x" * 400]], repeats=100_000)
    with pytest.raises(TooLargeError, match="every repeat"):
        read(data)
    with pytest.raises(TooLargeError, match="every repeat"):
        sheets_in(data, 10**6)


def test_an_empty_sheet_and_any_letters_pass_through_the_workbook_process():
    assert sheets_in(xls([]), 100) == {"Data": []}
    assert sheets_in(ods([["é循🔋"]]), 100) == {"Data": [["é循🔋"]]}


def test_the_workbook_process_imports_nothing_from_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "python_calamine.py").write_text("raise SystemExit(1)")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONSAFEPATH", raising=False)
    assert capacities(ods(TABLE)) == ONE


def times(stamps, **options):
    text = "cycle;Ah;Date Time\n" + "".join(f"{n};1.0;{stamp}\n" for n, stamp in enumerate(stamps))
    return [row.measured_at for row in read(text, **options).cells[None]]


@pytest.mark.parametrize(
    "stamps",
    [
        ["2025-03-02 14:30:00", "2025-03-03 14:30:00"],
        ["03/02/2025 2:30:00 PM", "03/03/2025 2:30:00 PM"],
        ["02/03/2025 14:30:00.123", "03/03/2025 14:30:00.456"],
        ["02.03.25 14:30", "03.03.25 14:30"],
        ["45718.604166667", "45719.604166667"],
        ["1740922200", "1741008600"],
        ["2025-03-02T08:30:00-05:00", "2025-03-03T13:30:00Z"],
    ],
)
def test_times_are_read_in_the_zone_given(stamps):
    assert times(stamps, timezone="Europe/Berlin") == [
        datetime(2025, 3, day, 13, 30, tzinfo=UTC) for day in (2, 3)
    ]


def test_times_run_on_across_the_end_of_summer_time():
    clock = ["01:45", "02:20", "02:55", "02:30", "03:05"]
    found = times([f"2025-10-26 {time}" for time in clock], timezone="Europe/Berlin")
    assert {(found[at + 1] - found[at]).seconds for at in range(4)} == {35 * 60}


def test_a_time_that_is_open_stays_empty_and_an_unknown_zone_is_refused():
    assert times(["2025-03-02 14:30:00"]) == times(["02/03/2025 14:30"], timezone="UTC") == [None]
    with pytest.raises(InvalidInputError, match="no time zone"):
        times(["2025-03-02 14:30:00"], timezone="../Berlin")


def test_a_cycle_of_records_has_the_time_of_its_last():
    header, *lines = arbin([1.0] * 12).splitlines()
    dated = [f"{line},2025-03-{1 + n // 24:02d} {n % 24:02d}:00:00" for n, line in enumerate(lines)]
    found = read("\n".join([f"{header},Date_Time", *dated]), timezone="UTC").cells[None]
    assert [(row.measured_at - datetime(2025, 3, 1, tzinfo=UTC)).total_seconds() / 3600 for row in found] == [
        30 * cycle - 1 for cycle in range(1, 13)
    ]
