"""Stand-ins for PX4's modules. `boot` starts them, and they meet only through `platform`."""
