"""MAVLink to one controller, over serial, UDP or TCP."""
