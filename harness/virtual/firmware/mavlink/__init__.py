"""The MAVLink module's services."""
