"""Files in and out."""

from collections.abc import AsyncIterator
from tempfile import SpooledTemporaryFile
from typing import IO, Annotated, Any, Literal
from urllib.parse import quote

from fastapi import APIRouter, Depends, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse, StreamingResponse
from starlette.datastructures import UploadFile

from cyclewise.api.parameters import TheLab, TheMetrics
from cyclewise.errors import InvalidInputError
from cyclewise.lab.intake import imports
from cyclewise.lab.records import campaigns, exports
from cyclewise.lab.schemas.imports import ImportReceipt, ImportRequest
from cyclewise.web.report import report

IN_MEMORY_BYTES = 2**22
BINARY = {"type": "string", "format": "binary"}
UPLOAD: dict[str, Any] = {
    "requestBody": {
        "required": True,
        "content": {
            "multipart/form-data": {"schema": {"type": "object", "properties": {"file": BINARY}}},
            "application/octet-stream": {"schema": BINARY},
        },
    }
}

router = APIRouter(prefix="/campaigns/{campaign}", tags=["files"])


async def _upload(
    lab: TheLab, campaign: str, request: Request
) -> AsyncIterator[tuple[IO[bytes], str | None]]:
    """The file, and its name if a form gave one. A large one waits on disk."""
    await run_in_threadpool(campaigns.get_campaign, lab, campaign)  # before a long transfer
    if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        async with request.form(max_files=1, max_fields=10) as form:
            sent = [value for _, value in form.multi_items()]
            if len(sent) != 1 or not isinstance(sent[0], UploadFile):
                raise InvalidInputError("body: the form must hold one file alone. Options go in the query.")
            yield sent[0].file, sent[0].filename
    else:
        with SpooledTemporaryFile(IN_MEMORY_BYTES) as file:
            async for chunk in request.stream():
                file.write(chunk)
            yield file, None


@router.post("/imports", openapi_extra=UPLOAD)
def import_file(
    lab: TheLab,
    metrics: TheMetrics,
    campaign: str,
    options: Annotated[ImportRequest, Query()],
    upload: Annotated[tuple[IO[bytes], str | None], Depends(_upload)],
) -> ImportReceipt:
    """Reads a cycler's export or a table of cycles. Sent again, or longer, it adds only what is new."""
    file, filename = upload
    if options.filename is None and filename:
        options = options.model_copy(update={"filename": filename[:500].replace("\0", "")})
    receipt = imports.import_file(lab, campaign, file, options)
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
    cell: str | None = None,
    separator: Annotated[
        Literal["comma", "semicolon"], Query(description="Semicolons bring decimal commas.")
    ] = "comma",
) -> StreamingResponse:
    """Measurements, lives or the log, for a spreadsheet."""
    content = exports.export(lab, campaign, table, cell=cell, semicolons=separator == "semicolon")
    return StreamingResponse(content, media_type="text/csv", headers=attachment(f"{campaign}-{table}.csv"))


@router.get("/report", response_class=HTMLResponse)
def get_report(lab: TheLab, campaign: str) -> HTMLResponse:
    """One self-contained HTML file to hand on or print. Any refit that is due is finished first."""
    return HTMLResponse(report(lab, campaign), headers=attachment(f"{campaign}-report.html"))


def attachment(filename: str) -> dict[str, str]:
    return {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(filename, safe='')}"}
