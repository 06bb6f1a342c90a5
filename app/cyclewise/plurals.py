"""Counts in words."""


def counted(count: int, one: str, several: str | None = None) -> str:
    """As in "1 cell" and "1,200 cells"; or, with `several`, "1 cell was" and "2 cells were"."""
    return f"{count:,} {one if count == 1 else several or f'{one}s'}"
