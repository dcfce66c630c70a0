"""What `check` shows of a level loop."""

import re

import pytest

from headworks.gateway.config.loader import load

STATION = """[loops.Well]
kind = "level"
scan_s = 10
basin = {{ level_volume = "well.csv" }}
pump = {{ max_lps = 250, delay_s = 20 }}
compliant = {{ low_m = {low}, high_m = {high}, controller = "{controller}" }}
"""


@pytest.fixture
def well(tmp_path):
    def well(table="level_m,volume_m3\n0,0\n4,1200\n", low=1, high=3, controller="mpc", more=""):
        (tmp_path / "well.csv").write_text(table, "utf-8")
        (tmp_path / "well.toml").write_text(STATION.format(low=low, high=high, controller=controller) + more)
        return load(tmp_path / "well.toml").loops["Well"]

    return well


@pytest.mark.parametrize(
    ("table", "low", "high", "band", "buffer_time"),
    [
        ("level_m,volume_m3\n0,0\n4,1200\n", 1, 3, "600 m³ from 1 to 3 m", "40 min"),
        ("Level (m),Volume (ML)\n0,0\n4,1.2\n", 1, 3, "600 m³ from 1 to 3 m", "40 min"),
        ("Level (m),Volume (MG)\n0,0\n4,2\n", 1, 3, "3785 m³ from 1 to 3 m", "4.2 h"),
        (
            "Level (ft MSL),Volume (acre-ft)\n100,0\n110,2\n",
            '"102 ft"',
            '"107 ft"',
            "1233 m³ from 31.0896 to",
            "82.2 min",
        ),
    ],
)
def test_the_band_and_the_buffer_time_are_those_of_the_tables_units(well, table, low, high, band, buffer_time):
    kind = well(table, low, high)
    facts = dict(kind.facts())
    assert facts["Band"].startswith(band)
    assert facts["Buffer time"] == f"{buffer_time} at the pumps' 250 L/s"
    assert kind.doubts() == []


@pytest.mark.parametrize(
    ("table", "low", "high", "doubt"),
    [
        ("level_m,volume_m3\n0,0\n4,1.2\n", 1, 3, "holds 0.6 m³, which the pumps empty in 2.4 s. Check the units"),
        ("level_m,volume_m3\n0,0\n4,12000000\n", 1, 3, "in 277.8 days. Check the units"),
        ("level_m,volume_m3\n0,0\n4,12\n", 1, 3, "in 24 s: sooner than they answer a command"),
        ("level_m,volume_m3\n0,0\n400,1200\n", 100, 300, "400 m deep. Are its levels in metres?"),
    ],
)
def test_the_absurd_is_doubted(well, table, low, high, doubt):
    (said,) = well(table, low, high).doubts()
    assert doubt in said


@pytest.mark.parametrize(
    ("controller", "more", "tables"),
    [
        ("mpc", "", set()),
        ("pi-scheduled", "", {"pi_scheduled"}),
        ("mpc-preview", "", {"mpc_preview"}),
        ("mpc-short", "", {"mpc_short"}),
        ("mpc", 'stiff.controller = "mpc-short"\n', {"mpc_short"}),
    ],
)
def test_each_default_can_be_written_back_as_its_key(well, controller, more, tables):
    shown = {key: text for key, text in well(controller=controller, more=more).facts() if "." in key}
    assert {key.partition(".")[0] for key in shown} & {"pi_scheduled", "mpc_preview", "mpc_short"} == tables
    for key, text in shown.items():
        if not key.startswith(("compliant.", "basin.", "pump.")):  # inline tables take no further keys
            number = re.match(r"[\d.e+-]+", text)[0]
            given = dict(well(controller=controller, more=f"{more}{key} = {number}\n").facts())
            assert key not in given


def test_the_published_controllers_are_scaled_to_the_buffer_time(well):
    facts = dict(well(controller="pi-scheduled", more='stiff.controller = "mpc-short"\n').facts())
    assert facts["pi_scheduled.closed_loop_s"] == "9600 s"
    assert (facts["mpc_short.horizon_s"], facts["mpc_short.blocks"]) == ("5400 s", "3")
