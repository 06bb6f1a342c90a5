"""Builds station.pyz from the installed source of the client and of the libraries that it uses."""

import io
import zipfile
from collections.abc import Iterator
from functools import cache
from importlib.metadata import distribution
from importlib.util import find_spec
from pathlib import Path

import cyclewise

OWN_FILES = (
    "__init__.py",
    "errors.py",
    "ages.py",
    "plurals.py",
    "client/*.py",
    "cyclers/__init__.py",
    "cyclers/options.py",
    "cyclers/fields.py",
)
LIBRARIES = ("httpx", "httpcore", "h11", "idna", "certifi", "tzlocal", "sniffio")  # all in pure Python
LIBRARY_FILES = ("*.py", "*.pem")
LICENCE_WORDS = ("LICENSE", "LICENCE", "COPYING")
MAIN = """\
import sys

if sys.version_info < (3, 11):
    sys.exit("station.pyz needs Python 3.11 or later.")

from cyclewise.client.watch_command import station_main

sys.exit(station_main())
"""


@cache
def station_file() -> bytes:
    """Its entries have no dates, so every replica gives the same bytes."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in sorted({"__main__.py": MAIN.encode(), **dict(_files())}.items()):
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def _files() -> Iterator[tuple[str, bytes]]:
    own = Path(cyclewise.__file__).parent
    for pattern in OWN_FILES:
        for path in own.glob(pattern):
            yield path.relative_to(own.parent).as_posix(), path.read_bytes()
    for library in LIBRARIES:
        if (
            spec := find_spec(library)
        ) is None or spec.origin is None:  # only older releases of httpx use sniffio
            continue
        folder = Path(spec.origin).parent
        for path in (path for pattern in LIBRARY_FILES for path in folder.rglob(pattern)):
            yield path.relative_to(folder.parent).as_posix(), path.read_bytes()
        for file in distribution(library).files or ():
            if file.name.upper().startswith(LICENCE_WORDS):
                yield f"licences/{library}/{file.name}", file.read_binary()
