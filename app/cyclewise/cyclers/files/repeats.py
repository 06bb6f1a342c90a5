"""A workbook stores a text once however many cells hold it, and empty cells not at all.

So its size says little about what reading it costs, and its cells are counted as they are read.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from cyclewise.errors import TooLargeError


@dataclass
class Allowance:
    """For all sheets together. A cell costs one, and a text its length besides."""

    characters: int
    spent: int = 0

    def spend(self, row: Sequence[object], width: int = 0) -> None:
        self.spent += max(width, len(row)) + sum(len(value) for value in row if isinstance(value, str))
        if self.spent > self.characters:
            raise self.refusal()

    def refusal(self) -> TooLargeError:
        return TooLargeError(
            f"With every repeat written out, the workbook has more than {self.characters:,} characters. "
            "Delete long texts and far-off cells, or save the table as CSV."
        )
