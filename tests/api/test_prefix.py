import re

import pytest
from pydantic import ValidationError

from cyclewise.lab.operations.keys import create_key
from cyclewise.lab.schemas.keys import KeyCreate
from cyclewise.settings import Settings
from tests.support import Station, fading, rows


@pytest.fixture
def client(open_client):
    return open_client(path_prefix="lab/cells/")


@pytest.mark.parametrize("seen", ["/lab/cells", ""], ids=["the proxy keeps it", "the proxy strips it"])
def test_every_address_that_goes_out_has_the_prefix(client, seen):
    created = client.post(f"{seen}/v1/campaigns", json={"name": "a"})
    job = client.post(f"{seen}/v1/analyses/sudden-death", json={"beta": 5, "eta": 500, "cells": 12})
    assert (created.status_code, job.headers["location"][:14]) == (201, "/lab/cells/v1/")
    Station(client).post(rows("A", fading(20, 40)))
    for path in ("/", "/campaigns/lfp", "/campaigns/lfp/cells/A", "/docs"):
        addresses = re.findall(r"""(?:href=|src=|url: )["'](/[^"']*)""", client.get(seen + path).text)
        assert addresses
        assert [address for address in addresses if not address.startswith("/lab/cells/")] == []
    assert client.get(f"{seen}/openapi.json").json()["servers"] == [{"url": "/lab/cells"}]


def test_keys_guard_the_prefix_too_and_other_services_get_no_cookie(client):
    key = create_key(client.app.state.lab.database, KeyCreate(name="m", role="manager"))
    assert client.get("/lab/cells/v1/campaigns").status_code == 401
    assert client.get("/lab/cells/healthz").is_success
    answer = client.post(
        "/lab/cells/sign-in",
        data={"key": key},
        headers={"Origin": "http://localhost"},
        follow_redirects=False,
    )
    assert (answer.headers["location"], "Path=/lab/cells;" in answer.headers["set-cookie"]) == (
        "/lab/cells/",
        True,
    )
    assert client.get("/lab/cells/v1/campaigns").is_success


@pytest.mark.parametrize("prefix", ["/v1", "/a b", '/"><script>'])
def test_a_prefix_that_cannot_work_is_refused(prefix):
    with pytest.raises(ValidationError, match="plain path"):
        Settings(path_prefix=prefix)
