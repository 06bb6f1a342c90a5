"""What is read of a whole campaign or lab does not tear, and does not fall with one campaign."""

import pytest
from sqlalchemy import update

from cyclewise.lab.figures import exports, table_files
from cyclewise.store.tables import CampaignRow, CellRow
from tests.support import Station, fading, rows


@pytest.mark.parametrize("table", ["measurements", "lives", "log"])
def test_an_export_shows_one_moment_however_slowly_it_is_read(client, station, monkeypatch, table):
    station.post([row for name in "ABC" for row in rows(name, fading(30, 40))])
    expected = client.get(f"{station.base}/exports/{table}.csv").content
    monkeypatch.setattr(table_files, "BLOCK_BYTES", 100)
    download = table_files.csv_file(exports.rows_of(client.app.state.lab, "lfp", table, exports.Selection()))
    head = next(download)
    station.send("PATCH", "/measurements", {"cycles": {"from": 25, "to": 40}, "excluded_reason": "door open"})
    assert head + b"".join(download) == expected != client.get(f"{station.base}/exports/{table}.csv").content


@pytest.mark.parametrize(
    "damage",
    [
        update(CellRow).filter_by(name="bad").values(track={"trend": "?"}),
        update(CellRow).filter_by(name="bad").values(decision={}),
        update(CampaignRow).filter_by(name="damaged").values(settings={"metric": "?"}),
    ],
    ids=["track", "decision", "settings"],
)
def test_a_fault_in_one_campaign_takes_down_neither_the_labs_page_nor_the_metrics(open_client, damage):
    client = open_client()
    Station(client, "damaged").post(rows("bad", fading(300, 40)))
    Station(client, "sound").post(rows("worn", fading(30, 40)))
    with client.app.state.lab.database.writing() as session:
        session.execute(damage)
    page = client.get("/").raise_for_status().text
    assert ("Left out of this page" in page, "cell failed at cycle 30" in page) == (True, True)
    assert 'campaign="sound"' in client.get("/metrics").raise_for_status().text
    assert client.get("/campaigns/sound").is_success
