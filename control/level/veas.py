"""The inlet basin of the VEAS plant (Zhang, "Modeling, simulation and control of the inflow basin of a wastewater
treatment plant", 2016). Levels count from a datum at -15 m."""

import math

import numpy as np

from headworks.control.level.basin import Basin

FLOOR_M = -2.4
CHANNEL_FLOOR_M = 0.6
CHANNEL_ROOF_M = 4.2
WEIR_M = 10.0  # assumed: the highest level in the thesis's logs is 9.14 m


def area_m2(level_m: float) -> float:
    """The water surface. It reproduces the thesis's Tables 4.1 and 4.2, which the thesis's own listing does not."""
    if level_m <= CHANNEL_FLOOR_M:
        return 0.56 * (15.2**2 - (11.2 - level_m) ** 2)
    if level_m > CHANNEL_ROOF_M:
        return 12828.0
    depth = level_m - CHANNEL_FLOOR_M
    sump = 0.56 * 15.2**2 - 4.4 * math.cos(0.56) * 4.7 / 2
    channels = 58.4 * 4.7 + 5.2 * 6 * depth
    # The water cuts the gently sloping round tunnel in a segment of an ellipse.
    half_width = 1.75
    half_length = half_width / math.sin(0.00075)
    s = min(1.0, 2 * depth / (CHANNEL_ROOF_M - CHANNEL_FLOOR_M) - 1)
    return sump + channels + half_length * half_width * (math.pi - math.acos(s) + s * math.sqrt(1 - s * s))


def veas_basin() -> Basin:
    """The area integrated in steps of 1 cm. Above the channel roof it is constant."""
    levels = np.append(np.linspace(FLOOR_M, CHANNEL_ROOF_M, 661), WEIR_M)
    areas = [area_m2(level) for level in (levels[:-1] + levels[1:]) / 2]
    return Basin(levels, np.append(0.0, np.cumsum(areas * np.diff(levels))))
