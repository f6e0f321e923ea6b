"""The MAVLink 2 dialect that px4hil speaks."""

from typing import Any

from pymavlink.dialects.v20 import common

mav: Any = common
Message = Any
"""A pymavlink message. Its fields are generated, so they have no static types."""
