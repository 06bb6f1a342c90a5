"""Labels of cells, such as their lot."""

from collections.abc import Iterable, Mapping
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from cyclewise.cyclers.options import MAX_LABELS
from cyclewise.errors import InvalidInputError
from cyclewise.lab.schemas.common import MAX_NAME_LENGTH, Reason


def _as_text(value: object) -> object:
    """A lot's number may be sent as one."""
    return str(value) if type(value) is int else value


def _with_plain_spaces(text: str) -> str:
    return " ".join(text.split())


Label = Annotated[
    Reason, AfterValidator(_with_plain_spaces), Field(max_length=MAX_NAME_LENGTH), BeforeValidator(_as_text)
]


Labels = tuple[tuple[str, str], ...]  # names with their texts, which together pick a group of cells


def has_labels(own: Mapping[str, str] | None, wanted: Labels) -> bool:
    return all((own or {}).get(name) == text for name, text in wanted)


def labels_in(given: Iterable[str], parameter: str = "label") -> dict[str, str]:
    """From texts such as `lot:17`."""
    labels: dict[str, str] = {}
    for pair in given:
        name, _, text = map(_with_plain_spaces, pair.partition(":"))
        is_plain = (name + text).isprintable() and max(len(name), len(text)) <= MAX_NAME_LENGTH
        if not (name and text and is_plain):
            raise InvalidInputError(
                f"{parameter}: give a name and its text, as in lot:17 (got {pair[:80]!r})."
            )
        if labels.setdefault(name, text) != text:
            raise InvalidInputError(f"{parameter}: a cell has one {name}, so give one.")
    return labels


def labels_in_words(labels: Iterable[tuple[str, str]]) -> str:
    return ", ".join(f"{name} {text}" for name, text in labels)


def check_label_count(labels: dict[str, str], count_before: int, cell: str) -> None:
    if len(labels) > max(MAX_LABELS, count_before):
        raise InvalidInputError(
            f"labels: a cell can have {MAX_LABELS}, and {cell!r} would have more. Remove one by sending it "
            "as null."
        )
