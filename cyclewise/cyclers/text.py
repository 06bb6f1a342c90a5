"""From a file's bytes to text."""

import codecs

from cyclewise.errors import InvalidInputError


def decode(data: bytes) -> str:
    """UTF-8 or UTF-16. Anything else is read as Windows-1252, which can only affect names."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InvalidInputError("This is a workbook or an archive, not a text table. Save it as CSV.")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
