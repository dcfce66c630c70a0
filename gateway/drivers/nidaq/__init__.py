"""An NI USB-6008, with the gateway in place of a PLC."""
