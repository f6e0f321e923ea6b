"""A stand-in flight controller and instruments, reached only through the wire."""
