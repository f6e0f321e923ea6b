"""Searching for inputs that break a rule. Only a search imports this, and with it Hypothesis."""

from px4hil.explore.drawing import call, maybe

__all__ = ["call", "maybe"]
