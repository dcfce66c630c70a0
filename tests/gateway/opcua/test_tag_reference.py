import re
import runpy

import pytest

from headworks.gateway.config.loader import PRESETS, load
from headworks.gateway.model.tags import Type
from support.peers import ROOT


async def test_the_tag_reference_is_current():
    generator = runpy.run_path(ROOT / "docs" / "make_tags.py")
    assert generator["PAGE"].read_text("utf-8") == await generator["page"](), "run: python docs/make_tags.py"


@pytest.mark.parametrize("preset", sorted(PRESETS))
async def test_it_has_a_row_for_every_tag_and_alarm(preset):
    generator = runpy.run_path(ROOT / "docs" / "make_tags.py")
    rows = set(re.findall(r"^\| `([\w.]+)` ", generator["PAGE"].read_text("utf-8"), re.MULTILINE))
    core = await generator["assembled"](preset)
    tags = {tag.name for tag in core.table.tags.values() if not tag.name.startswith("Alarms.")}
    assert {*tags, *(state.alarm.name for state in core.alarms.states.values())} <= rows


def test_every_analog_of_every_preset_has_the_range_that_makes_it_an_analog_item():
    for preset in PRESETS:
        for kind in load(preset).loops.values():
            signals = kind.signals()
            tags = [each.tag for each in (*kind.build().points, *signals.inputs, *signals.outputs)]
            assert [tag.name for tag in tags if tag.type is Type.ANALOG and not tag.range] == []
