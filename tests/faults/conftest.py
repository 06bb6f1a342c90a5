"""A PostgreSQL and a Redis of the test's own, which it may restart."""

import pytest

from tests.databases import OwnRedis, own_postgresql


@pytest.fixture
def postgresql():
    with own_postgresql() as server:
        yield server


@pytest.fixture
def redis(tmp_path):
    with OwnRedis(tmp_path) as server:
        yield server
