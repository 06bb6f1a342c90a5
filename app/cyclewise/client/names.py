"""The campaign, the cell and the channel that a file's name gives."""

import re
from collections.abc import Collection

from cyclewise.errors import InvalidInputError

NAMES = ("cell", "channel")
ANY_NAME = "[^/]+?"


class NamePattern:
    """Such as `{cell}_ch{channel}*.csv`, for whole file names. `*` stands for anything; case is ignored."""

    def __init__(self, pattern: str, channel_prefix: str = "", fields: Collection[str] = NAMES) -> None:
        any_extension = pattern.endswith(".*")  # which starts at the last dot, so that names may hold dots
        self._parts = re.split(r"(\{[^}]*}|\*)", pattern.removesuffix(".*"))
        self.fields = [part[1:-1] for part in self._parts[1::2] if part != "*"]
        if not set(self.fields) <= set(fields) or len(set(self.fields)) != len(self.fields):
            allowed = ", ".join(f"{{{field}}}" for field in fields)
            raise InvalidInputError(f"pattern: {pattern!r} may hold {allowed}, once each, and *.")
        self.has_folders = "/" in pattern
        self._extension = r"(?P<extension>\.[^./]*)(?:\.gz)?" if any_extension else ""
        self._cell_ends_the_name = pattern.endswith("{cell}.*") and "channel" not in self.fields
        self._channel_prefix = channel_prefix

    def names_in(self, filename: str, campaigns: Collection[str] = ()) -> dict[str, str] | None:
        """One of the `campaigns` is taken where it fits, as its name may hold the pattern's separator."""
        folded = filename.casefold()
        fitting = [name for name in campaigns if name.casefold() in folded]
        for campaign in sorted(fitting, key=lambda name: (-len(name), name not in filename)):
            if (names := self._names(filename, re.escape(campaign))) is not None:
                return names | {"campaign": campaign}
        return self._names(filename, ANY_NAME)

    def _names(self, filename: str, campaign_regex: str) -> dict[str, str] | None:
        pieces = []
        for at, part in enumerate(self._parts):
            if at % 2 == 0:
                pieces.append(re.escape(part))
            elif part == "*":
                pieces.append("[^/]*?")
            else:
                pieces.append(f"(?P<{part[1:-1]}>{campaign_regex if part == '{campaign}' else ANY_NAME})")
        if (match := re.fullmatch("".join(pieces) + self._extension, filename, re.IGNORECASE)) is None:
            return None
        texts = match.groupdict()
        extension = texts.pop("extension", "")
        if self._cell_ends_the_name and extension[1:].isdigit():
            texts["cell"] += extension  # Maccor's LotA.078 and LotA.079 are two cells
        names = {name: text.strip() for name, text in texts.items()}
        if "channel" in names:
            names["channel"] = self._channel_prefix + names["channel"]
        return names
