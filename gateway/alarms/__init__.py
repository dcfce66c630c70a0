"""Alarms after ISA-18.2, independent of any protocol."""
