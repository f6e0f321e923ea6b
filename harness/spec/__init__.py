"""Message specs, read from PX4's .msg files."""

from px4hil.spec.model import FieldSpec, MessageSpec
from px4hil.spec.parser import parse_msg
from px4hil.spec.specs import Specs, load_specs

__all__ = ["FieldSpec", "MessageSpec", "Specs", "load_specs", "parse_msg"]
