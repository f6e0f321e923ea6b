"""The board's own sensors, power and serial drivers."""
