import os
import shutil
import subprocess
import sys
import threading
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import event
from sqlalchemy.exc import IntegrityError

from cyclewise.errors import DatabaseUnusableError, LostRaceError
from cyclewise.store.database import Database
from cyclewise.store.engines import changing_schema, open_engine
from cyclewise.store.failures import retrying
from cyclewise.store.queries import campaign_named
from cyclewise.store.schema import MIGRATIONS, known_revisions, migrate
from cyclewise.store.tables import Base


def test_migrations_build_exactly_the_declared_tables(database_url):
    with closing(Database(database_url)) as database, database.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), Base.metadata) == []


def test_migrations_do_without_the_drop_column_that_sqlite_3_34_lacks():
    engine, statements = open_engine("sqlite://"), []
    event.listen(engine, "before_cursor_execute", lambda _, __, statement, *___: statements.append(statement))
    with changing_schema(engine) as connection:
        migrate(connection)
    engine.dispose()
    assert any("ALTER TABLE" in each for each in statements)
    assert [each for each in statements if "DROP COLUMN" in each] == []


def test_foreign_keys_hold_again_after_a_migration(database_url):
    with (
        closing(Database(database_url)) as database,
        database.engine.connect() as connection,
        pytest.raises(IntegrityError, match=r"(?i)foreign key"),
    ):
        connection.exec_driver_sql("INSERT INTO lessons VALUES (1, 2)")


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


def test_alembic_upgrades_and_drafts_a_revision_from_a_checkout(database_url, tmp_path):
    def alembic(*arguments):
        environment = os.environ | {"CYCLEWISE_DATABASE_URL": database_url}
        subprocess.run(
            [sys.executable, "-m", "alembic", *arguments], cwd=tmp_path, env=environment, check=True
        )

    shutil.copytree(MIGRATIONS, tmp_path / "migrations")
    shutil.copy(MIGRATIONS.parent / "pyproject.toml", tmp_path)
    alembic("upgrade", "head")
    with closing(Database(database_url)) as database, database.engine.begin() as connection:
        connection.exec_driver_sql("ALTER TABLE keys RENAME COLUMN revoked_at TO other")
    alembic("revision", "--autogenerate", "-m", "Trial")
    draft = tmp_path / f"migrations/versions/r{int(known_revisions()[0]) + 1:04d}_trial.py"
    assert "sa.Column('revoked_at', sa.DateTime()" in draft.read_text()


def test_a_write_that_has_lost_a_race_runs_again_alone(database_url, client):
    client.post("/v1/campaigns", json={"name": "a"})
    database, order = client.app.state.lab.database, []

    def rival():
        with database.writing() as session:
            campaign_named(session, "a", lock=True)
            order.append("rival")

    @retrying
    def write():
        with database.writing():
            if not order:
                order.append("lost")
                raise LostRaceError("Another request came first.")
            other.start()
            other.join(0.3)
            order.append("again")

    other = threading.Thread(target=rival)
    write()
    other.join()
    assert order == ["lost", "again", "rival"]
