import sqlite3
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from cyclewise.errors import DatabaseUnusableError
from cyclewise.store.database import Database
from cyclewise.store.tables import Base


def test_migrations_build_exactly_the_declared_tables():
    with closing(Database("sqlite://")) as database, database.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), Base.metadata) == []


def test_a_database_from_a_newer_release_is_refused(tmp_path):
    Database(f"sqlite:///{tmp_path}/lab.db").close()
    with closing(sqlite3.connect(tmp_path / "lab.db")) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(DatabaseUnusableError, match="Upgrade Cyclewise"):
        Database(f"sqlite:///{tmp_path}/lab.db")


@pytest.mark.parametrize("url", ["not a url", "sqlite:///{}/missing/lab.db", "nosuchdb://x"])
def test_an_unusable_url_names_the_setting(url, tmp_path):
    with pytest.raises(DatabaseUnusableError, match="CYCLEWISE_DATABASE_URL"):
        Database(url.format(tmp_path))
