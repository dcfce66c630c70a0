"""A PLC over Modbus TCP."""
