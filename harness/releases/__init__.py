"""What px4hil knows of PX4's releases, as data: their names for things, and their known faults."""

from pathlib import Path

VARIABLE = "PX4HIL_RELEASES"
FOLDER = Path(__file__).parent
