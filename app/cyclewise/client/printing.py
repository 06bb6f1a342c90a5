"""Printing in which names stay text."""

import io
import sys


def escape_what_cannot_be_encoded() -> None:
    """Output that is redirected on Windows has a code page, in which a Chinese name would be an error."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def printable(text: str) -> str:
    """A file or its name may hold control codes that a terminal would obey."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)
