import numpy as np
import pytest

from cyclewise.lab.state.traces import traces_of
from cyclewise.stats.signals import read_traces
from cyclewise.store.queries import cell_named
from tests.exports import HEADERS, export, head
from tests.support import Station, fading, read, rows


def listed(station, cell="A"):
    return [m["signals"] for m in station.get(f"/cells/{cell}/measurements")["items"]]


def traces(station, cell):
    with station.client.app.state.lab.viewing("lfp") as campaign:
        return traces_of(cell_named(campaign.session, campaign.row, cell))


def test_signals_are_stored_filled_in_and_never_changed(station):
    def post(signals, **options):
        return station.post(rows("A", [1.0], signals=signals), **options)

    post({"v": 3.1, "gap": None})
    assert post({"v": 3.1})["duplicates"] == post(None)["duplicates"] == 1
    post({"ΔQ": -2})
    assert (
        "signals.v: cell 'A', cycle 1 is stored with 3.1, not 3.2" in post({"v": 3.2}, status=409)["detail"]
    )
    assert "the limit is 16" in post({f"s{n}": 1 for n in range(15)}, status=422)["detail"]
    assert listed(station) == [{"v": 3.1, "ΔQ": -2}]


@pytest.mark.parametrize(
    "signals",
    [{f"s{n}": 1 for n in range(17)}, {"": 1}, {"a\0": 1}, {"x" * 61: 1}, {"v": "3"}, {"v": 1e99}, [1]],
)
def test_bad_signals_are_refused_by_name(station, signals):
    assert "measurements[0].signals" in station.post(rows("A", [1.0], signals=signals), status=422)["detail"]


def test_traces_are_the_same_however_the_readings_arrive(station):
    def sent(cell):
        readings = rows(cell, fading(400, 130))
        for m in readings:
            m |= {"energy_wh": m["capacity_ah"] * (3.3 - m["cycle"] / 1e4)} if m["cycle"] > 12 else {}
            m |= {"kind": "reference", "resistance_ohm": 0.02} if m["cycle"] % 50 == 0 else {}
        return readings

    station.post(sent("whole"))
    for reading in sent("single"):
        station.post([reading], wait=False)
    for part in np.array_split(np.random.default_rng(0).permutation(sent("mixed")), 5):
        station.post(list(part), wait=False)
    whole = traces(station, "whole")
    assert whole == traces(station, "single") == traces(station, "mixed")
    assert read_traces([whole["mean_voltage_v"]], np.array([100.0])).levels == pytest.approx(3.3 - 97.5 / 1e4)
    assert whole["resistance_ohm (reference)"].ages == (50, 100)


@pytest.mark.parametrize("separator", ["comma", "semicolon"])
def test_an_export_reads_back_with_its_signals(client, station, separator):
    station.post(rows("A", [1.0], signals={"cycle": 1.5, "=sum": 3e-5}) + rows("A", [0.99, 0.98], [2, 3]))
    text = client.get(f"{station.base}/exports/measurements.csv", params={"separator": separator}).content
    copy = Station(client, "copy")
    copy.upload(text, finished=True)
    assert listed(copy) == listed(station) == [{"cycle": 1.5, "=sum": 3e-5}, None, None]


def test_further_columns_of_a_table_are_signals_unless_they_count_or_look_ahead():
    found = read(
        "cell,cycle,capacity_ah,Mean Voltage (V),dq_var_ah2,Test Time (s),cycle_life,note\n"
        "A,1,1.0,3.1,,10,800,new\nA,2,0.99,3.09,2e-6,20,800,\n"
    )
    assert [row.signals for row in found.cells["A"]] == [
        {"mean_voltage_v": 3.1},
        {"mean_voltage_v": 3.09, "dq_var_ah2": 2e-6},
    ]


@pytest.mark.parametrize("vendor", HEADERS)
def test_a_time_series_gives_the_change_in_its_discharge_curve(vendor):
    capacities = [1 - 0.002 * n for n in range(32)]
    [cycles] = read(export(vendor, capacities)).cells.values()
    lost = capacities[9] - capacities[29]  # these curves are straight, so the change is too
    assert cycles[29].signals["dq_min_ah"] == pytest.approx(-lost, rel=0.03)
    assert cycles[29].signals["dq_var_ah2"] == pytest.approx(lost**2 / 12, rel=0.3)
    if vendor in ("Maccor", "Novonix", "Basytec", "Battery Data Format"):  # the others here show no charge
        assert cycles[29].signals["coulombic_efficiency"] == pytest.approx(1 / 1.01, abs=1e-4)


def test_a_growing_time_series_ends_with_the_signals_of_the_whole(station):
    lines = export("Maccor", [1 - 0.002 * n for n in range(24)]).splitlines()
    text = (
        "\n".join(
            [
                lines[0],
                lines[1] + "\tTemp 1",
                *(f"{line}\t{25 + n / 100}" for n, line in enumerate(lines[2:])),
            ]
        )
        + "\n"
    )
    station.upload(text, cell="whole")
    for count in (290, 318, 640, 647, 652, 660, 1000):
        station.upload(head(text, count), cell="grown")
    whole, grown = (station.get(f"/cells/{cell}/measurements")["items"] for cell in ("whole", "grown"))
    assert [(m["signals"], m["temperature_c"]) for m in grown] == [
        (m["signals"], m["temperature_c"]) for m in whole
    ]
    assert whole[0]["temperature_c"] == pytest.approx(25.145, abs=0.002)
