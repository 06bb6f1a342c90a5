"""Parameters that several routes take."""

from typing import Annotated

from fastapi import Depends, Query, Request
from pydantic import Field

from cyclewise.api.metrics import Metrics
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.common import MAX_PAGE_ITEMS
from cyclewise.lab.state.paging import Window


async def _lab(request: Request) -> Lab:
    return request.app.state.lab


async def _metrics(request: Request) -> Metrics:
    return request.app.state.metrics


async def _window(
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE_ITEMS)] = MAX_PAGE_ITEMS,
    cursor: Annotated[int | None, Query(ge=0, lt=2**31, description="`next` of the page before.")] = None,
) -> Window:
    return Window(limit, cursor)


TheLab = Annotated[Lab, Depends(_lab)]
TheMetrics = Annotated[Metrics, Depends(_metrics)]
Paging = Annotated[Window, Depends(_window)]
Wait = Annotated[bool, Query(description="Finish any refit that is due before answering.")]
Confidence = Annotated[float, Query(ge=0.01, le=0.9999, description="Of two-sided intervals, such as 0.9.")]
Percent = Annotated[float, Field(ge=0.001, le=99.9)]
Percents = Annotated[tuple[Percent, ...], Query(max_length=100, description="10 asks for B10. Repeatable.")]
At = Annotated[tuple[str, ...], Query(max_length=100, description="As in temperature_c:30. Repeatable.")]
