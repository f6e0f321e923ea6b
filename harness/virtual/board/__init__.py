"""The hardware: what outlasts a boot, with its connectors, power input and bootloader."""
