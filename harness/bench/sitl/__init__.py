"""The SITL bench: a PX4 simulator build, which px4hil starts and throws away."""
