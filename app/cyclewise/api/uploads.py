"""Files that come with a request, or go with an answer."""

from collections.abc import AsyncIterator
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile
from typing import IO, Annotated, Any, TypeVar
from urllib.parse import quote

from fastapi import Depends, Request
from fastapi.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile

from cyclewise.api.parameters import TheLab
from cyclewise.errors import InvalidInputError
from cyclewise.lab.records import campaigns
from cyclewise.lab.schemas.imports import ImportRequest

IN_MEMORY_BYTES = 2**22
BINARY = {"type": "string", "format": "binary"}
FILE_FORM = {"title": "FileForm", "type": "object", "properties": {"file": BINARY}}
UPLOAD: dict[str, Any] = {
    "requestBody": {
        "required": True,
        "content": {
            "multipart/form-data": {"schema": {"$ref": "#/components/schemas/FileForm"}},
            "application/octet-stream": {"schema": BINARY},
        },
    }
}

Options = TypeVar("Options", bound=ImportRequest)


@dataclass(frozen=True)
class Uploaded:
    file: IO[bytes]
    filename: str | None = None  # if a form gave one

    def named(self, options: Options) -> Options:
        if options.filename is not None or not self.filename:
            return options
        return options.model_copy(update={"filename": self.filename[:500].replace("\0", "")})


async def _upload(lab: TheLab, request: Request) -> AsyncIterator[Uploaded]:
    """A large file waits on disk."""
    if "campaign" in request.path_params:  # before a long transfer
        await run_in_threadpool(campaigns.get_campaign, lab, request.path_params["campaign"])
    if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        async with request.form(max_files=1, max_fields=10) as form:
            sent = [value for _, value in form.multi_items()]
            if len(sent) != 1 or not isinstance(sent[0], UploadFile):
                raise InvalidInputError("body: the form must hold one file alone. Options go in the query.")
            yield Uploaded(sent[0].file, sent[0].filename)
    else:
        with SpooledTemporaryFile(IN_MEMORY_BYTES) as file:
            async for chunk in request.stream():
                file.write(chunk)
            yield Uploaded(file)


Upload = Annotated[Uploaded, Depends(_upload)]


def attachment(filename: str) -> dict[str, str]:
    return {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(filename, safe='')}"}
