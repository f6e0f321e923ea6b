"""Rules over traces. What a rule of your own needs is exported here; see docs/how-to/write-a-rule.md."""

from px4hil.contracts.registry import rule
from px4hil.contracts.samples import Check, Samples

__all__ = ["Check", "Samples", "rule"]
