"""A PostgreSQL and a Redis of the test's own, which it may restart."""

import pytest

from tests.databases import own_postgresql
from tests.processes import Process, free_port, installed


class OwnRedis(Process):
    def __init__(self, folder):
        self.url = f"redis://127.0.0.1:{(port := free_port())}/0"
        run = [installed("redis-server"), "--bind", "127.0.0.1", "--port", port, "--save", ""]
        super().__init__(run, folder)

    def start(self):
        self.log.write_text("")
        return super().start()

    def is_ready(self):
        return "Ready to accept connections" in self.log.read_text()


@pytest.fixture
def postgresql():
    with own_postgresql() as server:
        yield server


@pytest.fixture
def redis(tmp_path):
    with OwnRedis(tmp_path) as server:
        yield server
