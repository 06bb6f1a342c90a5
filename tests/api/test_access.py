import re

import pytest
from sqlalchemy import select
from typer.testing import CliRunner

from cyclewise.cli.main import app
from cyclewise.lab.operations import keys
from cyclewise.store.tables import KeyRow
from tests.support import rows

OTHER_SITE = "https://other.example"
POST = "/v1/campaigns/lfp/measurements"
STORES_NOTHING = re.compile(r"/analyses/|/use$")  # questions that are posted only for their body


@pytest.fixture
def run(database_url, monkeypatch):
    monkeypatch.setattr(keys, "KEYRING_LIFE_S", 0.02)
    return lambda *arguments: CliRunner().invoke(app, arguments, env={"CYCLEWISE_DATABASE_URL": database_url})


@pytest.fixture
def bearer(station, run):
    made = {
        role: run("keys", "create", f"my {role}", "--role", role) for role in ("station", "viewer", "manager")
    }
    assert all(re.fullmatch(r"cw_\w{64}\n", result.stdout) for result in made.values())
    return {role: {"Authorization": f"Bearer {result.stdout.strip()}"} for role, result in made.items()}


def operations(client):
    for path, methods in client.get("/openapi.json").json()["paths"].items():
        for method in methods:
            yield method.upper(), re.sub(r"\{\w+\}", "1", path)


def test_once_a_key_exists_every_data_route_needs_one(client, bearer):
    for headers in ({}, {"Authorization": "Bearer cw_wrong"}, {"Authorization": b"Bearer \xff"}):
        answered = {
            p for m, p in operations(client) if client.request(m, p, headers=headers).status_code != 401
        }
        assert answered == {"/healthz", "/readyz", "/station.pyz"}
    assert client.get("/v1/campaigns").headers["www-authenticate"] == "Bearer"


def test_each_role_may_write_only_its_own(client, bearer):
    def writes(role):
        allowed = [
            (m, p)
            for m, p in operations(client)
            if client.request(m, p, headers=bearer[role]).status_code != 403
        ]
        return {path for method, path in allowed if method != "GET" and not STORES_NOTHING.search(path)}

    assert writes("viewer") == set()
    assert writes("station") == {
        f"/v1/campaigns/1/{end}" for end in ("measurements", "imports", "stops/confirm", "cells/1/end")
    }
    assert writes("manager") > writes("station") | {"/v1/campaigns", "/v1/campaigns/1/cells/1/override"}


def test_a_remembered_figure_is_not_served_to_a_role_without_it(client, bearer):
    statuses = [
        client.get("/v1/campaigns/lfp/life", headers=bearer[r]).status_code for r in ("viewer", "station")
    ]
    assert statuses == [200, 403]


def test_an_override_records_the_name_of_its_key(client, station, bearer):
    client.post(POST, json={"measurements": rows("A", [1.0])}, headers=bearer["station"])
    client.headers.update(bearer["manager"])
    station.override("A", "hold")
    assert [(e["kind"], e["by"]) for e in station.get("/log", cell="A")["items"]] == [
        ("placed", "my station"),
        ("decision", None),
        ("override", "my manager"),
        ("decision", None),
    ]


def test_keys_are_stored_hashed_and_revoking_the_last_does_not_open_the_lab(client, run, bearer):
    with client.app.state.lab.database.reading() as session:
        stored = str(session.execute(select(KeyRow.__table__)).all())
    assert bearer["viewer"]["Authorization"][-20:] not in stored + run("keys", "list").output
    assert run("keys", "create", "my viewer", "--role", "viewer").exit_code == 1
    for role, headers in bearer.items():
        assert client.get("/v1/me", headers=headers).json() == {"name": f"my {role}", "role": role}
        assert run("keys", "revoke", f"my {role}").exit_code == 0
        assert client.get("/v1/me", headers=headers).status_code == 401
    assert client.get("/v1/campaigns").status_code == 401
    assert run("keys", "create", "my viewer", "--role", "viewer").exit_code == 0


@pytest.mark.parametrize(
    ("host", "refused"),
    [("0.0.0.0", True), ("::", True), ("", True), ("127.0.0.1", False), ("localhost", False)],
)
def test_binding_beyond_loopback_needs_a_key(run, monkeypatch, host, refused):
    bound = []
    monkeypatch.setattr("uvicorn.run", lambda _, host, **more: bound.append(host))
    monkeypatch.setattr("cyclewise.cli.serve.configure_logs", lambda _: None)
    assert ("cyclewise keys create" in run("serve", "--host", host).output, not bound) == (refused, refused)
    run("keys", "create", "first", "--role", "manager")
    assert (run("serve", "--host", host).exit_code, bound[-1]) == (0, host)


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": OTHER_SITE},
        {"Origin": "null"},
        {"Origin": "http://localhost:3000", "Sec-Fetch-Site": "same-site"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"},
        {"Host": "other.example", "Origin": "http://other.example", "Sec-Fetch-Site": "same-origin"},
        {"Host": "localhost.other.example"},
    ],
)
def test_without_keys_another_site_can_neither_read_nor_write(client, station, headers):
    upload = client.post(f"{station.base}/imports?cell=A", content="cycle,capacity_ah\n1,1", headers=headers)
    assert (upload.status_code, client.get("/v1/campaigns", headers=headers).status_code) == (403, 403)
    assert station.get("/cells")["items"] == []


def test_without_keys_the_users_own_requests_pass(open_client):
    client = open_client(allowed_hosts="lab.example")
    for headers in (
        {"Origin": "http://localhost"},
        {"Host": "[::1]:8000"},
        {"Host": "LAB.example:443"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"},
    ):
        assert client.get("/v1/campaigns", headers=headers).status_code == 200


def test_cors_origins_are_a_setting_and_a_star_needs_keys(open_client):
    named, star = open_client(cors_origins=f"http://a.example, {OTHER_SITE}/"), open_client(cors_origins="*")
    headers = {"Origin": OTHER_SITE, "Sec-Fetch-Site": "cross-site"}
    response = named.get("/v1/campaigns", headers=headers)
    assert (response.status_code, response.headers["access-control-allow-origin"]) == (200, OTHER_SITE)
    asked = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "authorization"}
    assert named.options(POST, headers=headers | asked).status_code == 200
    assert star.get("/v1/campaigns", headers=headers).status_code == 403


def test_without_keys_a_request_that_arrives_beyond_loopback_is_refused(client):
    """As when the application is given to another server than `cyclewise serve`. No socket is involved."""
    assert "only this machine" in client.get("http://192.0.2.1/v1/campaigns").json()["detail"]
