"""PositionSetpoint."""
