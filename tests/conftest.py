import os
from contextlib import ExitStack

import pytest
from fastapi.testclient import TestClient
from hypothesis import settings

from cyclewise.api.app import create_app
from cyclewise.settings import Settings
from tests.databases import new_schema, own_postgresql
from tests.support import Station

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

for name in [name for name in os.environ if name.startswith("CYCLEWISE_")]:
    del os.environ[name]  # a developer's own lab must stay out of reach


def pytest_addoption(parser):
    parser.addoption("--postgresql", metavar="URL", help="in new schemas on this server; `own` starts one")
    parser.addoption("--examples", default=8, help="for each route, in the Schemathesis test")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--postgresql"):  # the other tests would only repeat themselves
        config.hook.pytest_deselected(
            items=[item for item in items if "new_database" not in item.fixturenames]
        )
        items[:] = [item for item in items if "new_database" in item.fixturenames]


@pytest.fixture(scope="session")
def server_url(request):
    if (given := request.config.getoption("--postgresql")) == "own":
        with own_postgresql() as server:
            yield server.url
    else:
        yield given


@pytest.fixture
def new_database(server_url, tmp_path_factory):
    """Each call gives the URL of an empty database."""
    with ExitStack() as stack:
        if server_url:
            yield lambda: stack.enter_context(new_schema(server_url))
        else:
            yield lambda: f"sqlite:///{tmp_path_factory.mktemp('database')}/lab.db"


@pytest.fixture
def database_url(new_database):
    return new_database()


@pytest.fixture
def open_client(database_url):
    """Each call starts the service again on the same database. Refits run while the client is entered."""
    with ExitStack() as stack:

        def open_client(**more):
            app = create_app(Settings(**{"database_url": database_url, "background": "thread"} | more))
            stack.callback(app.state.lab.close)
            return TestClient(app, base_url="http://localhost")

        yield open_client


@pytest.fixture
def client(open_client):
    with open_client() as client:
        yield client


@pytest.fixture
def station(client):
    return Station(client)
