"""What `px4hil check` found in a fleet's logs."""
