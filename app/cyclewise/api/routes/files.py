"""Files in and out."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query
from fastapi.responses import HTMLResponse, StreamingResponse

from cyclewise.api.parameters import Asked, Labelled, Signed, TheLab, TheMetrics
from cyclewise.api.uploads import UPLOAD, Upload, attachment
from cyclewise.lab.figures import exports
from cyclewise.lab.intake import imports
from cyclewise.lab.schemas.imports import ImportReceipt, ImportRequest
from cyclewise.web.report import report

router = APIRouter(prefix="/campaigns/{campaign}", tags=["files"])


@router.post("/imports", openapi_extra=UPLOAD)
def import_file(
    lab: TheLab,
    metrics: TheMetrics,
    campaign: str,
    options: Annotated[ImportRequest, Query()],
    upload: Upload,
) -> ImportReceipt:
    """Reads a cycler's export or a table of cycles. Sent again, or longer, it adds only what is new."""
    receipt = imports.import_file(lab, campaign, upload.file, upload.named(options))
    if not receipt.dry_run:
        metrics.count(receipt)
    return receipt


@router.get(
    "/exports/{table}.csv", response_class=StreamingResponse, responses={200: {"content": {"text/csv": {}}}}
)
def export_table(
    lab: TheLab,
    campaign: str,
    table: exports.Table,
    labels: Labelled,
    cell: str | None = None,
    separator: Annotated[
        Literal["comma", "semicolon"], Query(description="Semicolons bring decimal commas.")
    ] = "comma",
) -> StreamingResponse:
    """Measurements, lives or the log, for a spreadsheet."""
    content = exports.export(
        lab, campaign, table, exports.Selection(cell, labels), semicolons=separator == "semicolon"
    )
    return StreamingResponse(content, media_type="text/csv", headers=attachment(f"{campaign}-{table}.csv"))


@router.get("/report", response_class=HTMLResponse)
def get_report(lab: TheLab, campaign: str, signed: Signed, asked: Asked) -> HTMLResponse:
    """One self-contained HTML file to hand on or print. Any refit that is due is finished first."""
    return HTMLResponse(report(lab, campaign, signed, asked), headers=attachment(f"{campaign}-report.html"))
