import json
import math
import re

import pytest

from headworks.gateway import api
from support.gateway import headworks
from support.peers import ROOT

PAGE = (ROOT / "docs" / "api.md").read_text("utf-8")


def test_the_example_runs(capsys):
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], {})
    printed = dict(re.findall(r"(\w+): ([\d.]+)", capsys.readouterr().out))
    assert float(printed["mpc"]) < float(printed["pi"])
    assert printed["level"] == "1.6"


def test_the_page_lists_every_public_name():
    methods = {f"Controller.{name}" for name in dir(api.Controller()) if not name.startswith("_")}
    assert set(re.findall(r"(?:\| |, )`([A-Z][\w.]+|simulate)[(`]", PAGE)) == {*api.__all__, *methods}


def test_simulate_gives_what_the_command_prints():
    printed = headworks("simulate", "--days", 0.5, "--seed", 3, "--set", "compliant.controller=pi", "--json").stdout
    assert api.simulate(days=0.5, seed=3, overrides=["compliant.controller=pi"]) == pytest.approx(json.loads(printed))


def test_bad_input_is_named_and_harms_nothing():
    controller = api.Controller()
    with pytest.raises(api.InputError, match="Did you mean level"):
        controller.step(0, {"levl": 2.3})
    with pytest.raises(api.InputError, match="0 Manual, 1 Compliant"):
        controller.write("Mode", 99)
    with pytest.raises(api.InputError, match="read-only"):
        controller.write("InflowEstimate", 1)
    for scan, level_m in enumerate([2.3, math.nan, 1e9, 2.3]):
        commands = controller.step(10 * scan, {"level": level_m, "pump_flow": 3000})
    assert commands["pump_command"] == pytest.approx(3000, abs=10)
    assert controller.read("Mode") == 1
