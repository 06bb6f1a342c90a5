"""What dashboards and generated clients rely on."""

import csv
import io
import json
import re

import pytest

from tests.support import campaign_of, simulated


def as_rows(client, path, **params):
    """The JSON of a table, after checking that it is flat and holds what the CSV does."""
    found = client.get(f"{path}.json", params=params).raise_for_status().json()
    header, *lines = csv.reader(
        io.StringIO(client.get(f"{path}.csv", params=params).content.decode("utf-8-sig"))
    )
    assert [list(row) for row in found] == [header] * len(lines)
    assert not any(isinstance(value, list | dict) for row in found for value in row.values())
    return found


def test_each_table_is_a_flat_array_with_the_figures_of_its_route(client):
    hot, _ = (
        campaign_of(client, f"t{c}", simulated(8, eta=eta, every_cycles=5), conditions={"temperature_c": c})
        for c, eta in ((45, 200), (25, 400))
    )
    hot.send("PATCH", "/cells", {"labels": {"design": "=A"}})
    tables = {
        name: as_rows(client, f"{hot.base}/exports/{name}")
        for name in ("lives", "measurements", "log", "history", "pdf", "ranking")
    }
    assert (len(tables["lives"]), tables["lives"][0]["design"], tables["ranking"][0]["group"]) == (
        8,
        "=A",
        "=A",
    )
    assert [row["pdf"] for row in tables["pdf"]] == hot.get("/failure-pdf")["pdf"]
    latest = hot.get("/life/history")["items"][-1]["b_lives"][-1]
    assert (tables["history"][-1]["value"], tables["history"][-1]["at"][-1]) == (latest["value"], "Z")
    assert client.get(f"{hot.base}/exports/history.json?cell=A").status_code == 422

    client.post("/v1/studies", json={"name": "s", "campaigns": ["t45", "t25"]})
    campaigns, lives, ranking = (
        as_rows(client, f"/v1/studies/s/exports/{n}") for n in ("campaigns", "lives", "ranking")
    )
    assert (campaigns[0]["temperature_c"], len(lives), ranking[0]["group"]) == (45, 16, "t25")
    b_lives = as_rows(client, "/v1/studies/s/exports/b-lives", at="temperature_c:30")
    by_route = client.get("/v1/studies/s/life?at=temperature_c:30").json()["b_lives"]
    assert [row["value"] for row in b_lives] == [b["value"] for b in by_route]


def test_an_empty_table_is_an_empty_array(client, station):
    for table in ("lives", "measurements", "history", "pdf", "ranking"):
        assert as_rows(client, f"{station.base}/exports/{table}") == []


@pytest.mark.parametrize(
    "path", ["/", "/healthz", "/v1/campaigns/lfp/life", "/v1/campaigns/x", "/station.pyz", "/static/page.js"]
)
def test_head_gives_the_headers_of_get(client, station, path):
    head, get = client.head(path), client.get(path)
    assert (head.status_code, head.content) == (get.status_code, b"")
    assert [head.headers.get(n) for n in ("content-type", "etag")] == [
        get.headers.get(n) for n in ("content-type", "etag")
    ]


def test_a_405_lists_every_allowed_method(client):
    for path, operations in client.get("/openapi.json").json()["paths"].items():
        allowed = {method.upper() for method in operations} | ({"HEAD"} if "get" in operations else set())
        if "PUT" not in allowed:
            answer = client.put(re.sub("{.*?}", "1", path))
            assert (answer.status_code, set(answer.headers["allow"].split(", "))) == (405, allowed), path


def test_the_document_has_short_unique_operations_and_no_dangling_reference(client):
    document = client.get("/openapi.json").json()
    names = [operation["operationId"] for path in document["paths"].values() for operation in path.values()]
    assert (len(set(names)), max(map(len, names)) <= 32) == (len(names), True)
    assert set(re.findall(r"#/components/schemas/([^\"]+)", json.dumps(document))) <= set(
        document["components"]["schemas"]
    )
