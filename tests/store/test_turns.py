from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from cyclewise.errors import UnavailableError
from cyclewise.store import turns
from cyclewise.store.database import Database
from cyclewise.store.locks import Lock


def test_a_task_is_claimed_by_one_worker_at_a_time(database_url):
    with closing(Database(database_url)) as one, closing(Database(database_url)) as other:
        with (
            one.claiming(Lock.JOB, 1) as first,
            other.claiming(Lock.JOB, 1) as second,
            other.claiming(Lock.JOB, 2) as another,
        ):
            assert (first, second, another) == (True, False, True)
        with other.claiming(Lock.JOB, 1) as later:
            assert later


def test_two_services_on_one_file_never_write_at_once(tmp_path):
    """SQLite before 3.51.3 can damage a file if one checkpoints while another commits."""
    one, other = (turns.Turns(tmp_path / "lab.db") for _ in range(2))

    def write():
        with other.taking(0.05):
            return "written"

    with ThreadPoolExecutor(1) as pool:
        with one.taking(0.05), pytest.raises(UnavailableError, match="busy"):
            pool.submit(write).result()
        assert pool.submit(write).result() == "written"
