"""The kinds of loop. Each joins a controller, a simulated plant and its declarations."""

KINDS = {
    "level": "headworks.gateway.kinds.level:LevelKind",
    "aeration": "headworks.gateway.kinds.aeration:AerationKind",
    "equalization": "headworks.gateway.kinds.equalization:EqualizationKind",
}
"""Named, not imported, so that a gateway loads only the numerical code that it runs."""
