"""The names of a level loop's signals, as drivers and plants know them."""

LEVEL = "level"
PUMP_FLOW = "pump_flow"
WASHWATER_FLOW = "washwater_flow"
UPSTREAM_FLOW = "upstream_flow"
PUMP_COMMAND = "pump_command"
