"""A campaign's imports, and its report."""

from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import HTMLResponse

from cyclewise.api.parameters import Asked, Signed, TheLab, TheMetrics
from cyclewise.api.uploads import UPLOAD, Upload, attachment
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


@router.get("/report", response_class=HTMLResponse)
def get_report(lab: TheLab, campaign: str, signed: Signed, asked: Asked) -> HTMLResponse:
    """One self-contained HTML file to hand on or print. Any refit that is due is finished first."""
    return HTMLResponse(report(lab, campaign, signed, asked), headers=attachment(f"{campaign}-report.html"))
