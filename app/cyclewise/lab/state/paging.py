"""Keyset paging, for every list."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from sqlalchemy import Select
from sqlalchemy.orm import InstrumentedAttribute, Session

from cyclewise.lab.schemas.common import MAX_PAGE_ITEMS, Page

Item = TypeVar("Item")


@dataclass(frozen=True)
class Window:
    limit: int = MAX_PAGE_ITEMS
    cursor: float | None = None


EVERYTHING = Window()


def page(
    session: Session,
    query: Select[*tuple[Any, ...]],
    key: InstrumentedAttribute[Any],
    window: Window,
    convert: Callable[..., Item],
) -> Page[Item]:
    """`convert` gets the columns of one row of `query`."""
    if window.cursor is not None:
        query = query.where(key > window.cursor)
    rows = session.execute(
        query.add_columns(key.label("page_key")).order_by(key).limit(window.limit + 1)
    ).all()
    following = f"{rows[window.limit - 1][-1]:.15g}" if len(rows) > window.limit else None
    return Page(items=[convert(*row[:-1]) for row in rows[: window.limit]], next=following)


def everything(read: Callable[[Window], Page[Item]]) -> Iterator[Item]:
    found = read(EVERYTHING)
    yield from found.items
    while found.next is not None:
        found = read(Window(cursor=float(found.next)))
        yield from found.items
