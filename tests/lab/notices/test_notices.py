import json
import logging
import threading
import time
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from pydantic import SecretStr
from typer.testing import CliRunner

from cyclewise.cli.main import app
from cyclewise.errors import InvalidInputError
from cyclewise.lab.notices.addresses import Address
from cyclewise.lab.notices.sending import Sender
from cyclewise.settings import Settings
from tests.processes import eventually
from tests.support import Station, fading, rows

SECRET = "hunter2"


@pytest.fixture
def hook():
    """A JSON listener on loopback."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.during()
            if server.status == 200:
                server.notices.append(body)
            self.send_response(server.status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.notices, server.status, server.during = [], 200, lambda: None
        server.url = f"json://lab:{SECRET}@127.0.0.1:{server.server_port}/{SECRET}"
        threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.02}, daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def new_sender(client, hook):
    return lambda: Sender(client.app.state.lab, Address(SecretStr(hook.url), 1), gather_s=100)


def later(seconds):
    return datetime.now(UTC) + timedelta(seconds=seconds)


def test_24_stops_are_one_notice_and_old_ones_are_none(station, hook, new_sender):
    station.post(rows("old", fading(20, 35)))
    sender = new_sender()
    for number in range(24):
        station.post(rows(f"<A{number}>", fading(20, 35)))
        sender.send_what_is_due()
    for seconds in (200, 400):
        sender.send_what_is_due(later(seconds))
    [notice] = hook.notices
    assert (notice["title"], len(notice["message"].splitlines())) == ("Cyclewise: 24 stop(s)", 24)
    assert "Campaign lfp, cell <A7>, channel ch-<A7>. Stop: the cell failed at cycle 20." in notice["message"]


def test_a_notice_survives_an_outage_and_a_restart_and_no_log_has_the_address(
    station, hook, new_sender, caplog
):
    caplog.set_level(logging.DEBUG)
    sender, hook.status = new_sender(), 500
    station.post(rows("A", fading(20, 35)))
    sender.send_what_is_due(later(200))
    station.post(rows("B", [1.0] * 40 + [0.0] * 5))
    hook.status = 200
    new_sender().send_what_is_due(later(400))
    [notice] = hook.notices
    assert (notice["title"], "B on ch-B" in notice["message"]) == ("Cyclewise: 1 stop(s), 1 alert(s)", True)
    assert ("address 1" in caplog.text, SECRET in caplog.text) == (True, False)


def test_while_one_replica_sends_another_does_not_and_posts_go_on(station, hook, new_sender):
    one, other = new_sender(), new_sender()
    station.post(rows("A", fading(20, 35)))
    hook.during = lambda: (other.send_what_is_due(later(201)), station.post(rows("B", [1.0])))
    one.send_what_is_due(later(200))
    other.send_what_is_due(later(400))
    assert (len(hook.notices), station.get("/cells/B")["last_cycle"]) == (1, 1)


def test_a_notice_says_how_things_stand_when_it_is_sent(station, hook, new_sender):
    sender = new_sender()
    station.post([row for name in "ABC" for row in rows(name, fading(20, 35))])
    station.upload(
        "cycle,capacity_ah\n" + "".join(f"{c},{v}\n" for c, v in enumerate(fading(20, 35))),
        cell="D",
        finished=True,
    )
    station.override("A", "hold")
    station.end("B", "stopped")
    sender.send_what_is_due(later(200))
    station.override("C", "hold")
    sender.send_what_is_due(later(400))
    stops, taken_back = (notice["message"].splitlines() for notice in hook.notices)
    assert [("cell B" in line, "nothing left to do" in line) for line in stops] == [
        (True, True),
        (False, False),
    ]
    assert ["cell C, channel ch-C. Its stop is taken back" in line for line in taken_back] == [True]


def test_the_service_tells_of_a_silence_that_nobody_asked_about(open_client, hook):
    with open_client(notify_urls=hook.url, notify_gather_s=0, quiet_after_s=0.1) as client:
        Station(client).post(rows("A", [1.0]))
        [notice] = eventually(lambda: hook.notices)
    assert "A on ch-A" in notice["message"]


def test_addresses_are_split_only_before_a_scheme_and_a_wrong_one_is_not_repeated(open_client):
    urls = Settings(notify_urls="mailto://a?to=b,c, json://127.0.0.1").notify_urls
    assert [url.get_secret_value() for url in urls] == ["mailto://a?to=b,c", "json://127.0.0.1"]
    with pytest.raises(InvalidInputError, match="address 1") as refusal:
        open_client(notify_urls=f"nonsense://{SECRET}")
    assert SECRET not in str(refusal.value)


@pytest.mark.parametrize(("status", "exit_code"), [(200, 0), (500, 1)])
def test_a_trial_notice_says_whether_it_arrived(hook, status, exit_code):
    hook.status = status
    result = CliRunner().invoke(app, ["test-notice"], env={"CYCLEWISE_NOTIFY_URLS": hook.url})
    assert (result.exit_code, len(hook.notices), SECRET in result.output) == (exit_code, 1 - exit_code, False)


def test_a_trouble_of_the_service_is_told_once(client, hook, new_sender):
    sender = new_sender()
    client.app.state.lab.database.last_full_at = time.monotonic()
    sender.tell_of_troubles()
    sender.tell_of_troubles()
    assert ["disk is full" in notice["message"] for notice in hook.notices] == [True]
