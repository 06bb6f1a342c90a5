import gc
import os
import shutil
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from fastapi.testclient import TestClient
from hypothesis import settings

from cyclewise.api.app import create_app
from cyclewise.lab.lab import Lab
from cyclewise.runtime import YOUNG_OBJECTS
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


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    return min(os.cpu_count() + 1, 6)  # at any time, one is waiting for a server or a browser


def pytest_collection_finish():
    gc.freeze()  # as in the service; else each full collection walks all the libraries
    gc.set_threshold(YOUNG_OBJECTS)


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


@pytest.fixture(scope="session")
def migrated_file(tmp_path_factory):
    """A copy of it spares a test the migrations, which have tests of their own."""
    path = tmp_path_factory.mktemp("migrated") / "lab.db"
    with closing(Lab(f"sqlite:///{path}")):
        return path


@pytest.fixture
def open_client(database_url, migrated_file):
    """Each call starts the service again on the same database. Refits run while the client is entered."""
    with ExitStack() as stack:

        def open_client(**more):
            if (path := database_url.removeprefix("sqlite:///")) != database_url and not Path(path).exists():
                shutil.copy(migrated_file, path)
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
