import json
import logging
import socket
import socketserver
import threading
import time
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from pydantic import SecretStr
from typer.testing import CliRunner

from cyclewise.cli.main import app
from cyclewise.errors import InvalidInputError
from cyclewise.lab.notices.addresses import MORE, Outcome, addresses_of
from cyclewise.lab.notices.sending import Sender
from cyclewise.lab.records import troubles
from cyclewise.settings import Settings
from cyclewise.store.tables import ListenerRow
from tests.processes import eventually
from tests.support import Station, fading, rows

SECRET = "hunter2"


@pytest.fixture
def hook():
    """A JSON listener on loopback."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            status = 400 if server.refuses(body) else server.status
            if status == 200:
                server.notices.append(body)
            server.during()
            self.send_response(status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.notices, server.status, server.during = [], 200, lambda: None
        server.refuses, server.handle_error = lambda _: False, lambda *_: None
        server.chat_url = f"mmost://127.0.0.1:{server.server_port}/token"
        server.url = f"json://lab:{SECRET}@127.0.0.1:{server.server_port}/{SECRET}"
        threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.02}, daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def mail(monkeypatch):
    """A mail server on loopback."""
    monkeypatch.setattr("apprise.NotifyBase.request_rate_per_sec", 0)  # else it sleeps between mails

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            self.wfile.write(b"220 ready\r\n")
            mailboxes = []
            for line in self.rfile:
                answer = b"250 fine"
                if line.lower().startswith(b"rcpt"):
                    if (mailbox := line.decode().partition("<")[2].partition("@")[0]) in server.unknown:
                        answer = b"550 unknown"
                    else:
                        mailboxes.append(mailbox)
                elif line.lower().startswith(b"data"):
                    self.wfile.write(b"354 go on\r\n")
                    list(iter(self.rfile.readline, b".\r\n"))
                    server.delivered += mailboxes
                    mailboxes = []
                    server.during()
                self.wfile.write(answer + b"\r\n")

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.delivered, server.unknown, server.during = [], set(), lambda: None
        server.handle_error = lambda *_: None
        server.url = f"mailto://127.0.0.1:{server.server_address[1]}?from=lab@example.org"
        threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.02}, daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def senders_to(client):
    return lambda url: [Sender(client.app.state.lab, address, gather_s=100) for address in at(url)]


@pytest.fixture
def new_sender(senders_to, hook):
    return lambda: senders_to(hook.url)[0]


def at(url):
    return addresses_of([SecretStr(url)])


def keep_trying(senders, times, start_s=0):
    for attempt in range(1, times + 1):
        for sender in senders:
            sender.send_what_is_due(later(start_s + 400 * attempt))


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
    assert (notice["title"], len(notice["message"].splitlines())) == ("Cyclewise: 24 stops", 24)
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
    assert (notice["title"], "B on ch-B" in notice["message"]) == ("Cyclewise: 1 stop, 1 alert", True)
    stop, alert = notice["events"]
    assert [stop[name] for name in ("event", "cell", "channel", "reason")] == ["stop", "A", "ch-A", "failed"]
    assert [alert[name] for name in ("event", "kind", "channels")] == ["alert", "dead_cell", ["ch-B"]]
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


def test_a_long_notice_is_cut_to_whole_lines_that_fit_and_says_so(station, hook, senders_to):
    senders, hook.refuses = senders_to(hook.chat_url), lambda body: len(body["text"]) > 4000
    station.post([row for number in range(12) for row in rows(f"{'A' * 180}{number}", fading(20, 35))])
    keep_trying(senders, 1)
    title, *lines, last = hook.notices[0]["text"].splitlines()
    assert (title, last, len(lines) > 5) == ("Cyclewise: 12 stops", MORE, True)
    assert all(line.endswith(".") and not line.endswith("...") for line in lines)


def test_one_long_line_is_cut_too_and_a_hook_gets_it_whole(hook):
    for url in (hook.chat_url, hook.url):
        at(url)[0].send("Title", "é" * 40_000)
    cut, whole = hook.notices[0]["text"], hook.notices[1]["message"]
    assert (3900 < len(cut.encode()) <= 4000, cut.endswith(f"é...\n{MORE}"), len(whole)) == (
        True,
        True,
        40_000,
    )


def test_no_name_is_markup_in_a_chat(hook):
    name = "**a** _b_ ~~c~~ `d` [e](f) <g> @all #h |i| $j$ &lt; :smile: www.k.example"
    at(hook.chat_url)[0].send("Title", f"{name}\ncell_01: 12:30")
    _, marked, plain = hook.notices[0]["text"].splitlines()
    assert (set(marked) & set("*_~`[]<>@#|$&"), ":smile:" in marked, "www." in marked) == (
        set(),
        False,
        False,
    )
    assert plain == "cell_01: 12:30"


@pytest.mark.parametrize("kind", ["to", "cc", "bcc"])
def test_a_refused_mailbox_costs_the_others_nothing_and_catches_up(station, mail, senders_to, kind):
    others = "ben@example.org,eve@example.org"
    senders = senders_to(f"{mail.url}&to=ann@example.org{',' if kind == 'to' else f'&{kind}='}{others}")
    mail.unknown = {"ben"}
    station.post(rows("A", fading(20, 35)))
    keep_trying(senders, 4)
    assert sorted(mail.delivered) == ["ann", "eve"]
    mail.unknown = set()
    keep_trying(senders, 2, start_s=2000)
    assert sorted(mail.delivered) == ["ann", "ben", "eve"]


def test_each_channel_of_a_chat_goes_on_from_where_the_whole_address_stood(client, station, hook, senders_to):
    url, hook.refuses = f"{hook.chat_url}?channels=gone,lab", lambda body: body["channel"] == "gone"
    with client.app.state.lab.database.writing() as session:
        session.add(ListenerRow(address_hash=at(url)[0].url_hash, sent_event_id=0, busy_until=later(0)))
    station.post(rows("A", fading(20, 35)))
    keep_trying(senders_to(url), 4)
    assert [notice["channel"] for notice in hook.notices] == ["lab"]


def test_a_hook_has_20_s_to_answer_unless_its_address_says_otherwise(hook):
    timeouts = [at(url)[0]._service.request_timeout for url in (hook.url, f"{hook.url}?rto=7")]
    assert timeouts == [(4, 20), (4, 7)]


def test_a_hook_that_never_answers_gets_one_repeat_and_then_later_news(station, hook, senders_to):
    senders, over = senders_to(f"{hook.url}?rto=0.05"), threading.Event()
    hook.during = lambda: over.wait(60)
    for name, start_s in (("A", 0), ("B", 2000)):
        station.post(rows(name, fading(20, 35)))
        keep_trying(senders, 4, start_s)
    over.set()
    eventually(lambda: len(hook.notices) >= 3)
    assert sorted(notice["message"].split(", ")[1] for notice in hook.notices) == [
        "cell A",
        "cell A",
        "cell B",
    ]
    assert "notices_failing" in [alert["kind"] for alert in station.alerts()]


def test_a_slow_mail_server_may_have_the_notice_and_one_that_is_down_has_not(mail, monkeypatch):
    [address], over = at(f"{mail.url}&rto=0.1"), threading.Event()
    mail.during = lambda: over.wait(60)
    slow = address.send("Title", "Body")
    over.set()

    def never_connects(*_, **__):
        time.sleep(0.1)
        raise TimeoutError

    monkeypatch.setattr(socket, "create_connection", never_connects)
    assert (slow, address.send("Title", "Body")) == (Outcome.UNSURE, Outcome.REFUSED)


def test_a_notice_whose_text_is_refused_comes_as_its_title_and_blocks_no_other(station, hook, new_sender):
    senders, hook.refuses = [new_sender()], lambda body: "cell A" in body["message"]
    for name, start_s in (("A", 0), ("B", 2000)):
        station.post(rows(name, fading(20, 35)))
        keep_trying(senders, 4, start_s)
    first, second = hook.notices
    assert (first["title"], first["message"]) == ("Cyclewise: 1 stop", MORE)
    assert "cell B" in second["message"]


def signs_of_failing(client):
    alerts, metrics = client.get("/v1/alerts"), client.get("/metrics").text
    assert SECRET not in alerts.text + metrics
    assert client.get("/readyz").is_success
    return "notices_failing" in alerts.text, 'cyclewise_trouble{kind="notices_failing"} 1.0' in metrics


def test_a_failing_address_raises_an_alert_until_it_has_taken_the_whole_notice(
    client, station, hook, mail, new_sender, senders_to
):
    senders, hook.status = [new_sender()], 500
    station.post(rows("A", fading(20, 35)))
    keep_trying(senders, 2)
    assert signs_of_failing(client) == (False, False)
    keep_trying(senders, 8, start_s=1000)
    assert signs_of_failing(client) == (True, True)
    hook.status = 200
    for sender in (*senders, *senders_to(f"{mail.url}&to=ann@example.org")):
        sender.tell_of_troubles()
    assert (hook.notices, mail.delivered) == ([], ["ann"])
    keep_trying(senders, 1, start_s=5000)
    assert signs_of_failing(client) == (False, False)
    assert ["cell A" in notice["message"] for notice in hook.notices] == [True]


def test_the_alert_lasts_only_while_some_replica_has_the_address(client, new_sender):
    sender = new_sender()
    with client.app.state.lab.database.writing() as session:
        listener = session.query(ListenerRow).one()
        listener.failures, listener.busy_until = troubles.FAILING_AFTER, later(-61)
    assert signs_of_failing(client) == (False, False)
    sender.send_what_is_due()
    assert signs_of_failing(client) == (True, True)


def test_an_optional_address_that_fails_is_named_and_gets_the_notice_later(station, hook, senders_to):
    senders, hook.status = senders_to(f"{hook.url}?optional=yes"), 500
    station.post(rows("A", fading(20, 35)))
    keep_trying(senders, 4)
    [alert] = station.alerts()
    assert "at address 1 of CYCLEWISE_NOTIFY_URLS (JSON)" in alert["message"]
    hook.status = 200
    keep_trying(senders, 2, start_s=5000)
    assert ["cell A" in notice["message"] for notice in hook.notices] == [True]


def test_an_address_that_asks_for_retries_gets_one_attempt_at_a_time(hook):
    attempts, hook.status = [], 500
    hook.during = lambda: attempts.append(1)
    assert (at(f"{hook.url}?retry=3&wait=0")[0].send("Title", "Body"), attempts) == (Outcome.REFUSED, [1])


@pytest.mark.parametrize("refused_for_good", [False, True])
def test_each_piece_of_a_split_notice_arrives_once_from_two_replicas(
    station, hook, senders_to, refused_for_good
):
    url, names = f"{hook.chat_url}?overflow=split", [f"{'A' * 180}{number}x" for number in range(10, 40)]
    senders, refusals = senders_to(url) + senders_to(url), []

    def refuses(body):
        refusals.extend([1] if names[15] in body["text"] else [])
        return len(body["text"]) > 4000 or (
            names[15] in body["text"] and (refused_for_good or len(refusals) < 2)
        )

    hook.refuses = refuses
    station.post([row for name in names for row in rows(name, fading(20, 35), channel=name[-3:])])
    keep_trying(senders, 1)
    station.post(rows("later", fading(20, 35)))
    keep_trying(senders, 12, start_s=1000)
    told = "".join(notice["text"] for notice in hook.notices)
    counts = [told.count(f"cell {name}") for name in (*names, "later")]
    assert (max(counts), counts[0], counts[-1]) == (1, 1, 1)
    assert (MORE in told, min(counts)) == ((True, 0) if refused_for_good else (False, 1))
