"""`headworks plc-sim`: simulated plants served as a PLC would serve them, for rehearsing commissioning."""
