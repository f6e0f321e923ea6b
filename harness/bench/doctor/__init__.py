"""`px4hil doctor`: it examines the benches, and nothing else depends on it."""
