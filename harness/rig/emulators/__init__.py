"""Stand-ins for serial sensors, so that PX4's own drivers are under test."""
