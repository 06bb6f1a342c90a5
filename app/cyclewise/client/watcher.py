"""Follows the exports in a folder. It keeps no record of its own, as sending a file again is harmless."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cyclewise.client.growing import Bookmark, send_what_is_new
from cyclewise.client.names import NamePattern
from cyclewise.client.service import (
    RefusedError,
    Service,
    ServiceFaultError,
    UnreachableError,
    campaign_path,
    cell_subpath,
)

IGNORED_STARTS = (".", "~")
IGNORED_ENDS = (".tmp", ".part", ".lock", ".bak", ".db", ".ini", ".lnk", ".log")

Version = tuple[int, int]  # when it was changed, and its size
CellKey = tuple[str, str]  # its campaign and its name


@dataclass
class Watcher:
    service: Service
    campaign: str | None  # with `{campaign}` in the pattern, None follows them all
    folder: Path
    pattern: NamePattern
    options: Mapping[str, Any]
    on_stop: Callable[[dict[str, Any]], None]
    on_news: Callable[[str], None]
    recursive: bool = False
    _sent: dict[Path, Version] = field(default_factory=dict)
    _bookmarks: dict[Path, Bookmark | None] = field(default_factory=dict)
    _troubles: dict[Path, str] = field(default_factory=dict)
    _said: set[tuple[Path, str]] = field(default_factory=set)
    _has_skipped: bool = False
    _decisions: dict[CellKey, dict[str, Any]] = field(default_factory=dict)  # the latest
    _stopped: set[CellKey] = field(default_factory=set)

    def look(self) -> bool:
        """Sends what has changed, oldest first so that a channel ends with its latest cell.

        Returns whether everything has been taken, which it has not if the pattern fits no file.
        """
        try:
            for version, path, names in self._changed():
                self._send(path, version, names)
            self._ask_for_decisions()
            self._report_stops()
        except (UnreachableError, RefusedError, OSError) as error:
            self._trouble(self.folder, f"{error} Every channel continues; trying again.")
        else:
            if self._troubles.pop(self.folder, None):
                self.on_news("Connected again.")
        return not self._troubles and (bool(self._sent) or not self._has_skipped)

    def _changed(self) -> list[tuple[Version, Path, dict[str, str]]]:
        changed, campaigns = [], self._campaigns()
        is_deep = self.recursive or self.pattern.has_folders
        for path in self.folder.rglob("*") if is_deep else self.folder.iterdir():
            if path.name.startswith(IGNORED_STARTS) or path.name.lower().endswith(IGNORED_ENDS):
                continue
            try:
                if not path.is_file():
                    continue
                # Windows may list a stale size while a cycler holds the file; opening shows the real one.
                with path.open("rb") as file:
                    version = path.stat().st_mtime_ns, file.seek(0, 2)
            except FileNotFoundError:
                continue
            except OSError as error:
                self._locked(path, error)
                continue
            name = path.relative_to(self.folder).as_posix() if self.pattern.has_folders else path.name
            if (names := self.pattern.names_in(name, campaigns or ())) is None:
                self._has_skipped = True
                self._say_once(path, "skipped, as its name does not fit the pattern.")
            elif self.campaign and names.setdefault("campaign", self.campaign) != self.campaign:
                self._has_skipped = True
                self._say_once(path, f"skipped, as it is not of the campaign {self.campaign}.")
            elif campaigns is not None and names["campaign"] not in campaigns:
                missing = f"there is no campaign {names['campaign']!r}"
                self._trouble(path, f"{path.name}: not imported, as {missing}; trying again.")
            elif version[1] and self._sent.get(path) != version:
                changed.append((version, path, names))
        return sorted(changed, key=lambda change: change[:2])

    def _campaigns(self) -> set[str] | None:
        """The lab's, if the pattern names them."""
        if "campaign" not in self.pattern.fields:
            return None
        return {campaign["name"] for campaign in self.service.items("/v1/campaigns")}

    def _send(self, path: Path, version: Version, names: dict[str, str]) -> None:
        options = {**self.options, **names}
        campaign = options.pop("campaign")
        target = campaign_path(campaign)
        try:
            receipt, self._bookmarks[path] = send_what_is_new(
                self.service, target, path, options, self._bookmarks.get(path)
            )
        except ServiceFaultError as error:
            return self._trouble(path, f"{path.name}: not imported; trying again. {error}")
        except OSError as error:
            return self._locked(path, error)
        except RefusedError as error:
            if not error.is_about_the_data:
                raise
            self._sent[path] = version
            return self._trouble(path, f"{path.name}: not imported; trying again when it changes. {error}")
        self._sent[path] = version
        self._troubles.pop(path, None)
        if receipt["stored"]:
            self._say_once(path, f"following it as {receipt['format']}.")
        for warning in receipt["warnings"]:
            self._say_once(path, warning)
        if unread := receipt.get("unread_columns"):
            self._say_once(path, f"nothing is stored from {', '.join(unread)}; --column says what one holds.")
        self._decisions |= {(campaign, decision["cell"]): decision for decision in receipt["decisions"]}

    def _ask_for_decisions(self) -> None:
        """A refit or a manager can stop a cell whose file has not changed."""
        followed = {campaign for campaign, _ in self._decisions}
        for campaign in sorted(followed | {self.campaign} if self.campaign else followed):
            for decision in self.service.items(f"{campaign_path(campaign)}/decisions"):
                if (cell := (campaign, decision["cell"])) in self._decisions:
                    self._decisions[cell] = decision

    def _report_stops(self) -> None:
        """Only after all files, and only of cells on test: another cell may have the channel by now."""
        for cell, decision in self._decisions.items():
            if decision["action"] != "stop":
                self._stopped.discard(cell)
            elif cell not in self._stopped:
                if self._is_on_test(*cell):
                    self.on_stop(decision)
                self._stopped.add(cell)

    def _is_on_test(self, campaign: str, cell: str) -> bool:
        path = campaign_path(campaign) + cell_subpath(cell)
        try:
            return self.service.json("GET", path)["ended_reason"] is None
        except RefusedError as error:
            if error.status != 404:  # it was withdrawn or renamed meanwhile
                raise
            return False

    def _locked(self, path: Path, error: OSError) -> None:
        self._sent.pop(path, None)
        self._trouble(path, f"{path.name}: cannot be read just now ({error.strerror}); trying again.")

    def _trouble(self, path: Path, message: str) -> None:
        if self._troubles.get(path) != message:
            self._troubles[path] = message
            self.on_news(message)

    def _say_once(self, path: Path, message: str) -> None:
        gist = path, re.sub(r"[\d, ]+|and more", "", message)  # counts and cycles change at every look
        if gist not in self._said:
            self._said.add(gist)
            self.on_news(f"{path.name}: {message}")
