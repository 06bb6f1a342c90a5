"""A program written against a release keeps working."""

import copy
import re

import pytest

from cyclewise.api.openapi import standardise_bounds
from tests.releases.interface import Comparison, names_in_use, routes
from tests.support import Station

SCHEMAS = "#/components/schemas/"
NOW_BY_A_SETTING = (
    r".*(/(warranty|verdict|comparison).query.confidence|study}/imports.query.metric) has another default"
)


def test_every_route_parameter_field_and_value_is_still_there(release, client):
    released = release.json("routes.json")
    standardise_bounds(released)
    breaks = Comparison(released, routes(client)).breaks()
    assert [found for found in breaks if not re.fullmatch(NOW_BY_A_SETTING, found)] == []


def test_a_default_that_a_setting_now_gives_is_the_released_one_while_that_is_not_set(client, station):
    Station(client, "other")
    asked = {"/warranty": {}, "/verdict": {"warranty_cycles": 9}, "/comparison": {"with": "other"}}
    assert [station.get(path, **params)["confidence"] for path, params in asked.items()] == [0.9] * 3
    client.post("/v1/studies/s/imports", content="cell,group,cycle,capacity_ah\na,x,1,2.4\n")
    assert client.get("/v1/campaigns/s-x").json()["metric"] == "capacity_ah"


def test_every_command_flag_setting_and_client_call_is_still_there(release, client):
    assert set(release.text("names.txt").splitlines()) - names_in_use(client) == set()


def fields(document, schema):
    return document[SCHEMAS + schema]["properties"]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda d: d.pop("GET /v1/channels"), "GET /v1/channels is gone"),
        (lambda d: d["GET /v1/channels"]["parameters"].pop(0), "is gone"),
        (lambda d: d["POST /v1/campaigns"]["responses"].pop("201"), "no longer answers 201"),
        (lambda d: fields(d, "Decision").pop("kl"), "decisions[].kl is gone"),
        (lambda d: fields(d, "Decision").update(action={"type": "null"}), "action may now be null"),
        (lambda d: fields(d, "Stopping")["rule"]["enum"].remove("none"), "rule lost 'none'"),
        (lambda d: fields(d, "Stopping")["rule"].update(default="none"), "rule has another default"),
        (lambda d: fields(d, "End")["reason"].update(maxLength=3), "tighter maxLength"),
        (lambda d: d[SCHEMAS + "CampaignCreate"]["required"].append("metric"), "metric is now required"),
    ],
)
def test_the_comparison_notices_a_break(release, change, named):
    old = release.json("routes.json")
    change(new := copy.deepcopy(old))
    assert any(named in found for found in Comparison(old, new).breaks())
