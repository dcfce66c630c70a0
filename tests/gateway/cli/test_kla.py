import json
import tomllib

import numpy as np
import pytest
from typer.testing import CliRunner

from headworks.control.errors import InputError
from headworks.gateway.cli import app
from support.loops import kind_of
from support.peers import real_data

CLOCKS = {
    "Time (s)": lambda s: f"{s:g}",
    "Elapsed [min]": lambda s: f"{s / 60:.4f}",
    "Day fraction since midnight": lambda s: f"{(0.99 + s / 86400) % 1:.8f}",
    "t": lambda s: f"{s:g}",
    "Elapsed": lambda s: f"{s // 60:02}:{s % 60:02}",
    "time": lambda s: f"2024-05-06T10:{s // 60:02}:{s % 60:02}",
}


def logged(path, *klas, clock="Time (s)"):
    seconds = np.arange(0, 3000, 5)
    columns = [8.68 - 8.4 * np.exp(-k * seconds / 3600) + np.random.default_rng(0).normal(0, 0.02, 600) for k in klas]
    names = [f"DO {letter} (mg/L)" for letter, _ in zip("ABC", klas, strict=False)]
    rows = [[CLOCKS[clock](s), "20.1", *(f"{v:.2f}" for v in row)] for s, *row in zip(seconds, *columns, strict=True)]
    path.write_text("\n".join(map(",".join, [[clock, "Temperature", *names], *rows])))
    return path


def kla(*arguments):
    return CliRunner().invoke(app, ["kla", *map(str, arguments)], catch_exceptions=False).stdout


@pytest.mark.parametrize("clock", CLOCKS)
def test_one_log_gives_kla_and_saturation_whatever_its_clock(tmp_path, clock):
    result = json.loads(kla(logged(tmp_path / "test.csv", 9, clock=clock), "--json"))
    assert (result["kla_per_h"], result["saturation_mg_l"]) == pytest.approx((9, 8.68), rel=0.005)
    assert [method["kla_per_h"] for method in result["methods"].values()] == pytest.approx([9] * 4, rel=0.02)
    assert result["warnings"] == []


def test_a_bare_unit_of_time_is_the_clocks(tmp_path):
    result = json.loads(kla(logged(tmp_path / "test.csv", 9, clock="t"), "--json", "--unit", "min"))
    assert result["kla_per_h"] == pytest.approx(9 / 60, rel=0.005)


def test_several_air_flows_give_toml_that_loads_and_a_report(tmp_path):
    arguments = []
    for air in (0.3, 0.8, 1.6, 3.2):
        arguments += [logged(tmp_path / f"{air}.csv", 40 * -np.expm1(-air / 1.2)), "--air-flow", air]
    text = kla(*arguments, "--report", tmp_path / "kla.html")
    toml = text[text.index("[loops.") :]
    assert list(tomllib.loads(toml)) == ["loops"]
    (tmp_path / "plant.toml").write_text(f'[loops.Aeration]\nkind = "aeration"\n{toml}', encoding="utf-8")
    reactor = kind_of(tmp_path / "plant.toml").reactor
    assert (reactor.kla_max_per_h, reactor.air_scale_m3h, reactor.saturation_mg_l) == pytest.approx(
        (40, 1.2, 8.68), rel=0.01
    )
    assert "Transfer curve" in (tmp_path / "kla.html").read_text(encoding="utf-8")


def test_tests_may_be_columns_and_a_straight_line_cannot_tell_both_constants(tmp_path):
    picks = [part for n, name in enumerate("ABC", 1) for part in ("--column", f"DO {name}", "--air-flow", n)]
    result = json.loads(kla(logged(tmp_path / "all.csv", 7, 14, 21), *picks, "--json"))
    assert [test["kla_per_h"] for test in result["tests"].values()] == pytest.approx([7, 14, 21], rel=0.01)
    assert "cannot tell both constants" in result["warnings"][0]


@pytest.mark.parametrize(
    ("name", "window", "words"),
    [
        ("475", (), "cannot tell the saturation"),
        ("575", (), "cannot tell the saturation"),
        ("575", ("--from", 0), "impossible"),
    ],
)
def test_cornells_bench_tests_get_a_warning_and_no_number(name, window, words):
    log = real_data(f"aeration/cornell-2019-{name}.xls")
    result = json.loads(kla(log, *window, "--json"))
    assert result["kla_per_h"] is None and result["saturation_mg_l"] is None
    assert words in result["warnings"][0] and words in kla(log, *window)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--saturation", "nan"), "--saturation"),
        (("--air-flow", 1, "--air-flow", 2), "one --air-flow for each"),
        (("--from", 9000), "at least 8 readings"),
        (("--column", "Temperature"), "does not rise"),
        (("--report", "LOG"), "would overwrite"),
    ],
)
def test_bad_options_name_their_cause(tmp_path, options, cause):
    log = logged(tmp_path / "test.csv", 9)
    with pytest.raises(InputError, match=cause):
        kla(log, *(log if option == "LOG" else option for option in options))
