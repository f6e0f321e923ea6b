# The leg being flown: the waypoint behind, the one ahead and the one after it. Any of them may be not valid.

uint64 timestamp # in microseconds of firmware time

PositionSetpoint previous
PositionSetpoint current
PositionSetpoint next
