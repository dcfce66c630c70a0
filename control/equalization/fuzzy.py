"""The fuzzy supervisor: Mamdani rules from the three volumes to shifts of the three flows.

The classes and rules are Tables 1 and 2 of Harmand et al., "Advanced control of an industrial equalization system".
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from headworks.control.qp import Array

LOW, NORMAL, HIGH = range(3)


class Classes(NamedTuple):
    """Low falls from a1 to a2, Normal is the trapezoid b1 to b4, and High rises from c1 to c2."""

    a1: float
    a2: float
    b1: float
    b2: float
    b3: float
    b4: float
    c1: float
    c2: float

    def grades(self, x: float | Array) -> Array:
        """How far ``x`` is Low, Normal and High."""
        return np.array(
            [np.interp(x, self[:2], [1, 0]), np.interp(x, self[2:6], [0, 1, 1, 0]), np.interp(x, self[6:], [0, 1])]
        )


VOLUMES = (
    Classes(50, 250, 200, 350, 550, 700, 650, 800),
    Classes(100, 600, 100, 600, 900, 1400, 900, 1400),
    Classes(100, 400, 100, 350, 1100, 1400, 1150, 1400),
)
SHIFTS = (
    Classes(-3, 0, -4, -2, 2, 4, 0, 3),
    Classes(-60, -40, -60, -15, 15, 60, 40, 60),
    Classes(-40, 0, -40, -10, 10, 40, 0, 40),
)
RULES = {
    # (V2, V3): (ΔQ2, ΔQ3). ΔQ1 simply takes the class of V1.
    (LOW, LOW): (LOW, LOW),
    (LOW, NORMAL): (NORMAL, HIGH),
    (LOW, HIGH): (NORMAL, HIGH),
    (NORMAL, LOW): (NORMAL, LOW),
    (NORMAL, NORMAL): (NORMAL, NORMAL),
    (NORMAL, HIGH): (NORMAL, HIGH),
    (HIGH, LOW): (NORMAL, LOW),
    (HIGH, NORMAL): (NORMAL, LOW),
    (HIGH, HIGH): (HIGH, HIGH),
}

_PUBLISHED_FLOWS_M3H = (1.0, 90.0, 90.0)
_UNIVERSES = [np.linspace(min(classes), max(classes), 961) for classes in SHIFTS]
_SHAPES = [classes.grades(universe) for classes, universe in zip(SHIFTS, _UNIVERSES, strict=True)]


def shifts(fills: Sequence[float], flows_m3h: Sequence[float]) -> list[float]:
    """ΔQ1, ΔQ2 and ΔQ3 in m³/h, by the centre of gravity, for tanks that are ``fills`` (0 to 1) full.

    The tables are scaled from the published plant to one whose usual flows are ``flows_m3h``.
    """
    v1, v2, v3 = (classes.grades(fill * classes.c2) for classes, fill in zip(VOLUMES, fills, strict=True))
    strengths = np.array([v1, np.zeros(3), np.zeros(3)])
    for (class_2, class_3), conclusions in RULES.items():
        for pump, conclusion in enumerate(conclusions, start=1):
            strengths[pump, conclusion] = max(strengths[pump, conclusion], min(v2[class_2], v3[class_3]))
    result = []
    for pump, universe in enumerate(_UNIVERSES):
        verdict = np.minimum(_SHAPES[pump], strengths[pump, :, None]).max(axis=0)
        centre = np.trapezoid(verdict * universe) / np.trapezoid(verdict)
        result.append(float(centre) * flows_m3h[pump] / _PUBLISHED_FLOWS_M3H[pump])
    return result
