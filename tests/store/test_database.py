from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from cyclewise.errors import DatabaseUnusableError
from cyclewise.store.database import Database
from cyclewise.store.tables import Base


def test_migrations_build_exactly_the_declared_tables(database_url):
    with closing(Database(database_url)) as database, database.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), Base.metadata) == []


def test_a_database_from_a_newer_release_is_refused(database_url, client):
    with client.app.state.lab.database.engine.begin() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(DatabaseUnusableError, match=r"newer release.*Upgrade Cyclewise"):
        Database(database_url)
    assert client.get("/readyz").status_code == 503


@pytest.mark.parametrize("url", ["not a url", "sqlite:///{}/missing/lab.db", "nosuchdb://x"])
def test_an_unusable_url_names_the_setting(url, tmp_path):
    with pytest.raises(DatabaseUnusableError, match="CYCLEWISE_DATABASE_URL"):
        Database(url.format(tmp_path))
