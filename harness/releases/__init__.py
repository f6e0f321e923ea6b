"""What px4hil knows of PX4's releases, as data: their names for things, and their known faults."""
