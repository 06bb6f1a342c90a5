"""Flat tables of a campaign or a study, as CSV or as JSON."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse

from cyclewise.api.parameters import At, Labelled, TheLab
from cyclewise.api.uploads import attachment
from cyclewise.lab.figures import exports
from cyclewise.lab.figures.table_files import Rows, csv_file, json_file
from cyclewise.lab.schemas.common import MAX_NAME_LENGTH
from cyclewise.lab.studies import exports as study_exports
from cyclewise.lab.studies.figures import conditions_from

FLAT_ROWS = {"type": "array", "items": {"type": "object", "additionalProperties": True}}
AS_CSV: dict[str, Any] = {
    "response_class": StreamingResponse,
    "responses": {200: {"content": {"text/csv": {}}}},
}
AS_JSON: dict[str, Any] = {
    "response_class": StreamingResponse,
    "responses": {200: {"content": {"application/json": {"schema": FLAT_ROWS}}}},
}

router = APIRouter(tags=["files"])

Separator = Annotated[Literal["comma", "semicolon"], Query(description="Semicolons bring decimal commas.")]
RankedBy = Annotated[str | None, Query(max_length=MAX_NAME_LENGTH, description="The label of the ranking.")]


@router.get("/campaigns/{campaign}/exports/{table}.csv", **AS_CSV)
def export_table(
    lab: TheLab,
    campaign: str,
    table: exports.Table,
    labels: Labelled,
    cell: str | None = None,
    by: RankedBy = None,
    separator: Separator = "comma",
) -> StreamingResponse:
    """One of a campaign's tables, for a spreadsheet."""
    rows = exports.rows_of(lab, campaign, table, exports.Selection(cell, labels, by))
    return _as_csv(rows, separator, f"{campaign}-{table}.csv")


@router.get("/campaigns/{campaign}/exports/{table}.json", **AS_JSON)
def export_rows(
    lab: TheLab,
    campaign: str,
    table: exports.Table,
    labels: Labelled,
    cell: str | None = None,
    by: RankedBy = None,
) -> StreamingResponse:
    """One of a campaign's tables as an array of flat rows, for a dashboard."""
    rows = exports.rows_of(lab, campaign, table, exports.Selection(cell, labels, by))
    return StreamingResponse(json_file(rows), media_type="application/json")


@router.get("/studies/{study}/exports/{table}.csv", **AS_CSV)
def export_study_table(
    lab: TheLab, study: str, table: study_exports.Table, at: At = (), separator: Separator = "comma"
) -> StreamingResponse:
    """One of a study's tables, for a spreadsheet. `at` gives the conditions of the B-lives."""
    rows = study_exports.rows_of(lab, study, table, conditions_from(lab, study, at))
    return _as_csv(rows, separator, f"{study}-{table}.csv")


@router.get("/studies/{study}/exports/{table}.json", **AS_JSON)
def export_study_rows(lab: TheLab, study: str, table: study_exports.Table, at: At = ()) -> StreamingResponse:
    """One of a study's tables as an array of flat rows. `at` gives the conditions of the B-lives."""
    rows = study_exports.rows_of(lab, study, table, conditions_from(lab, study, at))
    return StreamingResponse(json_file(rows), media_type="application/json")


def _as_csv(rows: Rows, separator: str, filename: str) -> StreamingResponse:
    content = csv_file(rows, semicolons=separator == "semicolon")
    return StreamingResponse(content, media_type="text/csv", headers=attachment(filename))
