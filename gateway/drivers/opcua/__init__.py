"""A PLC over OPC UA, with the gateway as the client."""
