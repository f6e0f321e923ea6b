"""px4hil: does this PX4 build, on this bench, publish what its message specs promise?"""

__version__ = "1.0.0"
