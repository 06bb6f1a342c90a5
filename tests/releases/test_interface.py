"""A program written against a release keeps working."""

import copy

import pytest

from tests.releases.interface import Comparison, names_in_use, routes

SCHEMAS = "#/components/schemas/"


def test_every_route_parameter_field_and_value_is_still_there(release, client):
    assert list(Comparison(release.json("routes.json"), routes(client)).breaks()) == []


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
