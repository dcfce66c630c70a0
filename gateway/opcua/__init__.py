"""The OPC UA server: a view of the tags, alarms and history."""
