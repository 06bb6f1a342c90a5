"""A PostgreSQL and a Redis of the test's own, which it may restart."""

import glob
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.processes import Process, free_port

AS_ORDINARY_USER = {"user": "nobody"} if hasattr(os, "geteuid") and os.geteuid() == 0 else {}


def installed(program):
    folders = [os.environ.get("PATH", ""), *glob.glob("/usr/lib/postgresql/*/bin")]
    return shutil.which(program, path=os.pathsep.join(folders)) or pytest.skip(f"{program} is not installed")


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
    with tempfile.TemporaryDirectory() as folder:
        if AS_ORDINARY_USER:  # PostgreSQL refuses to run as root
            shutil.chown(folder, **AS_ORDINARY_USER)
        with OwnPostgreSQL(Path(folder)) as server:
            yield server


@pytest.fixture
def redis(tmp_path):
    with OwnRedis(tmp_path) as server:
        yield server
