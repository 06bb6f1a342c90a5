"""Real processes that tests start, kill and start again. Each listens on a free port of loopback."""

import glob
import json
import os
import shutil
import socket
import subprocess
import sys
import time
import uuid
from contextlib import suppress

import httpx
import psutil
import pytest


def installed(*names):
    """The path of the first of these programs. Without any, the test skips, except under .ci/run."""
    folders = os.pathsep.join([os.environ.get("PATH", ""), *glob.glob("/usr/lib/postgresql/*/bin")])
    found = next(filter(None, (shutil.which(name, path=folders) for name in names)), None)
    give_up = pytest.fail if os.environ.get("REQUIRE_TEST_PROGRAMS") else pytest.skip
    return found or give_up(f"{names[0]} is not installed")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(condition, timeout_s=120):
    """The first true result of `condition`."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.02)
    return result


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Process:
    """Its output goes to `log`, and it is killed with all its children."""

    def __init__(self, arguments, folder, **options):
        self.arguments, self.options = list(map(str, arguments)), {"cwd": folder} | options
        self.log = folder / f"{uuid.uuid4().hex}.log"

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, kind, *_):
        self.kill()
        if kind is not None:
            print(self.log.read_text()[-5000:])

    def launch(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(self.arguments, stdout=log, stderr=log, **self.options)
        return self

    def start(self):
        return self.launch().wait_until_ready()

    def wait_until_ready(self):
        eventually(lambda: self.process.poll() is not None or self.is_ready())
        assert self.process.poll() is None, self.log.read_text()
        return self

    def is_ready(self):
        return True

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def kill(self):
        if self.process.poll() is None:
            children = self.children()
            self.process.kill()
            for child in children:
                with suppress(psutil.NoSuchProcess):
                    child.kill()
        self.process.wait()


class Command(Process):
    """A `cyclewise` command. Keywords become its settings."""

    def __init__(self, folder, *arguments, **settings):
        environment = {f"CYCLEWISE_{name.upper()}": str(value) for name, value in settings.items()}
        environment = os.environ | environment | {"TMPDIR": str(folder)}
        super().__init__([sys.executable, "-m", "cyclewise", *arguments], folder, env=environment)

    def records(self):
        """The log so far, without a line that is still being written."""
        return [json.loads(line) for line in self.log.read_text().split("\n")[:-1]]


class Server(Command):
    def __init__(self, folder, command="serve", **settings):
        self.url = f"http://127.0.0.1:{(port := free_port())}"
        self.client = httpx.Client(base_url=self.url, trust_env=False, timeout=120)
        super().__init__(folder, command, "--port", port, **settings)

    def __exit__(self, *error):
        self.client.close()
        super().__exit__(*error)

    def is_ready(self):
        with suppress(httpx.TransportError):
            return self.client.get("/healthz").is_success
