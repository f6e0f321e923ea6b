"""The stand-ins for commander, navigator and collision prevention."""
