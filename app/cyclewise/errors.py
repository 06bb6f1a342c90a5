"""Errors that a user can act on. Each message names the cause and the way out."""

from collections.abc import Sequence
from typing import NamedTuple


class CyclewiseError(Exception):
    """The base of all of them."""

    # Of a file that was refused, so that a form can offer to name them.
    file_columns: Sequence[NamedTuple] = ()


class NotFoundError(CyclewiseError):
    """No such campaign, cell, channel or measurement."""


class ConflictError(CyclewiseError):
    """The request contradicts what is stored."""


class InvalidInputError(CyclewiseError):
    """The input cannot be right, whatever is stored."""


class TooLargeError(CyclewiseError):
    """The input is past a stated limit."""


class BusyError(CyclewiseError):
    """Too much work is waiting."""


class DatabaseUnusableError(CyclewiseError):
    """The database cannot be opened."""


class UnavailableError(CyclewiseError):
    """The database is down, full or busy. The same request may work later."""


class WriterBusyError(UnavailableError):
    """Another write has held the lock for longer than this one would wait."""


class LostRaceError(UnavailableError):
    """Another writer got there first, and this one's changes were undone."""


class DiskFullError(UnavailableError):
    """The database cannot write."""
