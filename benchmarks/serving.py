"""What the benchmarks of a running service share. All their cells are simulated."""

import http.client
import json
import time
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import urlsplit

from tests.databases import new_schema


@contextmanager
def scratch_lab(postgresql_url):
    """A folder, and the URL of an empty database."""
    with TemporaryDirectory(prefix="cyclewise-benchmark-") as folder:
        if postgresql_url is None:
            yield Path(folder), f"sqlite:///{folder}/lab.db"
        else:
            with new_schema(postgresql_url) as url:
                yield Path(folder), url


class Caller:
    """The thinnest client there is, so that its own cost does not flatter a ratio."""

    def __init__(self, url):
        self._connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=300)

    def time(self, method, path, body=None, *, or_busy=False):
        """Seconds. The answer is left in `content` and `status`."""
        payload = None if body is None else json.dumps(body).encode()
        started = time.perf_counter()
        self._connection.request(method, path, payload, {"Content-Type": "application/json"})
        response = self._connection.getresponse()
        self.content, self.status = response.read(), response.status
        elapsed_s = time.perf_counter() - started
        assert self.status < 300 or (or_busy and self.status == 503), (
            method,
            path,
            response.status,
            self.content,
        )
        return elapsed_s

    def json(self, method, path, body=None):
        self.time(method, path, body)
        return json.loads(self.content)
