"""The service's own processes, in the places where labs start them."""

import shutil

import pytest

from tests.processes import Server, eventually, is_gone
from tests.support import Station, fading, rows


def test_workers_end_with_their_parent_and_free_the_port(tmp_path):
    with Server(tmp_path, workers=2) as server:
        children = server.children()
        server.process.kill()
        eventually(lambda: all(map(is_gone, children)))
        assert len(children) > 2
        assert server.start().client.get("/readyz").is_success


@pytest.mark.parametrize("workers", [1, 2])
def test_a_stray_module_in_the_working_folder_is_never_run(tmp_path, workers):
    for name in ("random", "numpy"):
        (tmp_path / f"{name}.py").write_text("open('ran', 'w')\nraise SystemExit")
    with Server(tmp_path, workers=workers) as server:
        Station(server.client).post(rows("A", fading(20, 40)), wait=False)
        eventually(lambda: server.client.get("/readyz").json().get("refit_lag_s") == 0)
    assert not (tmp_path / "ran").exists()


def test_a_cleaner_of_temporary_files_breaks_no_request(tmp_path):
    with Server(tmp_path, workers=2) as server:
        [folder] = tmp_path.glob("cyclewise-*")
        shutil.rmtree(folder)
        assert Station(server.client).post(rows("A", [1.0]))["stored"] == 1
        assert "cyclewise_database_up 1.0" in server.client.get("/metrics").text
