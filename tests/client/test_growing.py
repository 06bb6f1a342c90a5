"""Sending only the start and the end of an export stores what sending all of it would."""

import gzip

import pytest

from cyclewise.client.growing import send_what_is_new
from cyclewise.client.service import RefusedError, Service
from tests.exports import HEADERS, arbin, export
from tests.support import Station, fading

VALUES = fading(400, 150)
FIELDS = ("capacity_ah", "energy_wh", "signals")


@pytest.fixture
def follow(network, tmp_path, monkeypatch):
    """Writes a version of the file and sends it. Gives the bytes that each request carried."""
    service, handle, sizes, bookmarks = Service(transport=network), network.handle_request, [], [None]

    def measuring(request):
        sizes.append(len(gzip.decompress(request.read())))
        return handle(request)

    def follow(data):
        (path := tmp_path / "A.csv").write_bytes(data)
        sizes.clear()
        bookmarks.append(
            send_what_is_new(service, "/v1/campaigns/lfp", path, {"cell": "A"}, bookmarks[-1])[1]
        )
        return list(sizes)

    monkeypatch.setattr(network, "handle_request", measuring)
    return follow


def assert_as_if_sent_whole(station, data):
    (whole := Station(station.client, "whole")).upload(data, cell="A")
    ours, theirs = (s.get("/cells/A/measurements")["items"] for s in (station, whole))
    assert [(m["cycle"], m["kind"]) for m in ours] == [(m["cycle"], m["kind"]) for m in theirs]
    for one, other in zip(ours, theirs, strict=True):
        for field in FIELDS:
            assert (one[field] or 0) == pytest.approx(other[field] or 0, rel=1e-6, abs=1e-7), (
                one["cycle"],
                field,
            )


@pytest.mark.parametrize("vendor", HEADERS)
def test_a_growing_export_costs_what_is_new(follow, station, vendor):
    data = export(vendor, VALUES).replace("\n", "\r\n" if vendor == "Maccor" else "\n").encode()
    sizes = [follow(data[: len(data) * percent // 100]) for percent in (70, 71, 75, 82, 83, 91, 99, 100)]
    assert [len(requests) for requests in sizes] == [1] * 8
    assert sizes[-1][0] < len(data) / 7
    assert_as_if_sent_whole(station, data)


def test_a_file_that_was_written_anew_is_sent_whole(follow):
    follow(arbin(VALUES[:100]).encode())
    with pytest.raises(RefusedError, match="is stored with"):
        follow(arbin([0.9 * value for value in VALUES]).encode())


def test_the_whole_file_follows_where_the_service_has_lost_the_cell(follow, station):
    follow(arbin(VALUES[:100]).encode())
    station.send("DELETE", "/cells/A")
    data = arbin(VALUES).encode()
    assert follow(data)[-1] == len(data)
    assert_as_if_sent_whole(station, data)
