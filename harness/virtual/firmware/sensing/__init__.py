"""The board's own sensors, and the modules that process sensor data."""
