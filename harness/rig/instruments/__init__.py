"""Bench instruments, driven with SCPI through PyVISA."""
