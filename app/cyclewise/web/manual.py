"""The manual's pages, which travel with the package so that they need no internet."""

import re
from functools import cache
from itertools import pairwise
from pathlib import Path

from markdown_it import MarkdownIt
from markupsafe import Markup

from cyclewise.errors import NotFoundError

_PACKAGE = Path(__file__).parents[1]
_IN_THE_WHEEL, _IN_A_CHECKOUT = _PACKAGE / "manual", _PACKAGE.parents[1] / "docs"
MANUAL = _IN_THE_WHEEL if _IN_THE_WHEEL.is_dir() else _IN_A_CHECKOUT


def manual_file(name: str) -> Path:
    if name not in {path.name for path in MANUAL.iterdir() if path.is_file()}:
        raise NotFoundError(f"The manual has no page {name!r}.")
    return MANUAL / name


@cache
def as_html(path: Path) -> tuple[str, Markup]:
    """Its title and its body. Headings get the anchors that links in Markdown expect."""
    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    tokens, titles = markdown.parse(path.read_text("utf-8")), []
    for opening, text in pairwise(tokens):
        if opening.type == "heading_open":
            titles.append(text.content)
            opening.attrSet("id", re.sub(r"[^\w -]", "", text.content.lower()).replace(" ", "-"))
    return titles[0], Markup(markdown.renderer.render(tokens, markdown.options, {}))
