"""Message specs, read from PX4's .msg files."""

from harness.spec.model import FieldSpec, MessageSpec
from harness.spec.parser import parse_msg
from harness.spec.specs import Specs, load_specs

__all__ = ["FieldSpec", "MessageSpec", "Specs", "load_specs", "parse_msg"]
