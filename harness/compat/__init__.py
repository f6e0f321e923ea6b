"""`harness`, the other import name of px4hil. It gives way to anything else of that name."""
