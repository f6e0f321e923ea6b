"""SCPI instruments on loopback, whose effects reach the virtual controller through a shared state."""
