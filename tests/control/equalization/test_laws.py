import control
import numpy as np
import pytest
import skfuzzy
from skfuzzy import control as mamdani

from headworks.control.equalization import fuzzy
from headworks.control.equalization.lq import lq_gain

# Tables 1 and 2 of the paper, typed afresh.
TABLE_1 = {
    "V1": (50, 250, 200, 350, 550, 700, 650, 800),
    "V2": (100, 600, 100, 600, 900, 1400, 900, 1400),
    "V3": (100, 400, 100, 350, 1100, 1400, 1150, 1400),
    "Q1": (-3, 0, -4, -2, 2, 4, 0, 3),
    "Q2": (-60, -40, -60, -15, 15, 60, 40, 60),
    "Q3": (-40, 0, -40, -10, 10, 40, 0, 40),
}
TABLE_2 = ["LLLL", "LNNH", "LHNH", "NLNL", "NNNN", "NHNH", "HLNL", "HNNL", "HHHH"]


@pytest.mark.parametrize(("sample_h", "outflow_h", "transfer_h"), [(1, 155, 1.9), (1, 10, 10), (0.25, 1000, 0.25)])
def test_the_lq_gain_is_python_controls(sample_h, outflow_h, transfer_h):
    tanks = control.c2d(control.ss(np.zeros((2, 2)), [[-1, 1], [0, -1]], np.eye(2), 0), sample_h)
    k, _, poles = control.dlqr(tanks, np.eye(2), np.diag([outflow_h**2, transfer_h**2]))
    assert lq_gain(sample_h, outflow_h, transfer_h) == pytest.approx(-k, rel=1e-6)
    assert max(abs(poles)) < 1


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_supervisor_is_scikit_fuzzys():
    v = {}
    for name, (a1, a2, *normal, c1, c2) in TABLE_1.items():
        low, high = (0, c2) if name[0] == "V" else (normal[0], normal[-1])
        universe = np.linspace(low, high, 561 if name == "V2" or name == "V3" else 241 if name[0] == "Q" else 161)
        v[name] = (mamdani.Antecedent if name[0] == "V" else mamdani.Consequent)(universe, name)
        v[name]["L"] = skfuzzy.trapmf(universe, [low, low, a1, a2])
        v[name]["N"] = skfuzzy.trapmf(universe, normal)
        v[name]["H"] = skfuzzy.trapmf(universe, [c1, c2, high, high])
    rules = [mamdani.Rule(v["V1"][c], v["Q1"][c]) for c in "LNH"]
    rules += [mamdani.Rule(v["V2"][a] & v["V3"][b], (v["Q2"][c], v["Q3"][d])) for a, b, c, d in TABLE_2]
    peer = mamdani.ControlSystemSimulation(mamdani.ControlSystem(rules))
    for fills in [(0, 0, 0), (1, 1, 1), (0.85, 0.95, 0.95), *np.random.default_rng(0).random((40, 3))]:
        peer.inputs(dict(zip(("V1", "V2", "V3"), np.multiply(fills, (800, 1400, 1400)), strict=True)))
        peer.compute()
        assert fuzzy.shifts(fills, (1, 90, 90)) == pytest.approx([peer.output[q] for q in ("Q1", "Q2", "Q3")], abs=0.01)


def test_the_shifts_scale_with_the_plant_and_a_fill_beyond_the_tank_counts_as_its_end():
    assert fuzzy.shifts((1.4, 2, 1.1), (2, 900, 900)) == pytest.approx(
        np.multiply(fuzzy.shifts((1, 1, 1), (1, 90, 90)), (2, 10, 10))
    )
