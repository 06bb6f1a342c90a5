import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

RELEASES = sorted(file.parent for file in Path(__file__).parent.glob("*/lab.sql"))


class Release:
    def __init__(self, folder):
        self.folder = folder

    def text(self, name):
        return (self.folder / name).read_text("utf-8")

    def json(self, name):
        return json.loads(self.text(name))

    def database(self, name, file):
        """Writes the SQLite file that the release left."""
        with closing(sqlite3.connect(file)) as database:
            database.executescript(self.text(name))
        return file


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return Release(request.param)
