import pytest
from fastapi.testclient import TestClient
from hypothesis import settings

from cyclewise.api.app import create_app
from cyclewise.settings import Settings
from tests.support import Station

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def open_client(tmp_path):
    """Each call starts the service again on the same database."""
    return lambda **more: TestClient(
        create_app(Settings(database_url=f"sqlite:///{tmp_path}/lab.db", **more))
    )


@pytest.fixture
def client(open_client):
    with open_client() as client:
        yield client


@pytest.fixture
def station(client):
    return Station(client)
