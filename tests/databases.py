"""PostgreSQL and Redis servers of the tests' own, and empty databases on any."""

import os
import shutil
import signal
import subprocess
import tempfile
import uuid
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import make_url

from cyclewise.store.engines import open_engine
from tests.processes import Process, free_port, installed

AS_ORDINARY_USER = {"user": "nobody"} if hasattr(os, "geteuid") and os.geteuid() == 0 else {}


class OwnPostgreSQL(Process):
    def __init__(self, folder):
        self.port, programs = free_port(), Path(installed("initdb")).resolve().parent
        self.url = f"postgresql://test@127.0.0.1:{self.port}/postgres"
        self._probe = [programs / "pg_isready", "-q", "-h", "127.0.0.1", "-p", str(self.port)]
        create = [programs / "initdb", "-D", "data", "-U", "test", "-A", "trust", "-E", "UTF8", "--no-sync"]
        subprocess.run(create, cwd=folder, check=True, capture_output=True, **AS_ORDINARY_USER)
        run = [programs / "postgres", "-D", "data", "-h", "127.0.0.1", "-p", self.port, "-k", ""]
        super().__init__(run, folder, **AS_ORDINARY_USER)

    def is_ready(self):
        return subprocess.run(self._probe).returncode == 0

    def kill(self):
        """Without a checkpoint, so the next start recovers as from a crash."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()

    @contextmanager
    def without_space_for(self, empty_table):
        with (engine := open_engine(self.url)).connect() as connection:
            path = connection.exec_driver_sql(f"SELECT pg_relation_filepath('{empty_table}')").scalar()
        file = self.options["cwd"] / "data" / path

        def close_open_files():
            with engine.connect() as connection:
                connection.exec_driver_sql(
                    "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity "
                    "WHERE backend_type = 'client backend' AND pid != pg_backend_pid()"
                )

        kept = file.rename(file.with_name("kept"))
        file.symlink_to("/dev/full")
        close_open_files()
        yield
        kept.replace(file)
        close_open_files()
        engine.dispose()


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


@contextmanager
def own_postgresql():
    with tempfile.TemporaryDirectory() as folder:
        if AS_ORDINARY_USER:  # PostgreSQL refuses to run as root
            shutil.chown(folder, **AS_ORDINARY_USER)
        with OwnPostgreSQL(Path(folder)) as server:
            yield server


@contextmanager
def new_schema(server_url):
    schema, engine = f"cyclewise_test_{uuid.uuid4().hex}", open_engine(server_url)
    with engine.begin() as connection:
        connection.exec_driver_sql(f"CREATE SCHEMA {schema}")
    try:
        url = make_url(server_url).update_query_dict({"options": f"-csearch_path={schema}"})
        yield url.render_as_string(hide_password=False)
    finally:
        with engine.begin() as connection:
            connection.exec_driver_sql(f"DROP SCHEMA {schema} CASCADE")
        engine.dispose()
