# One waypoint. It is published as a part of PositionSetpointTriplet.

uint64 timestamp                        # in microseconds of firmware time

uint8 SETPOINT_TYPE_POSITION = 0
uint8 SETPOINT_TYPE_VELOCITY = 1
uint8 SETPOINT_TYPE_LOITER = 2
uint8 SETPOINT_TYPE_TAKEOFF = 3
uint8 SETPOINT_TYPE_LAND = 4            # alt means nothing for this type
uint8 SETPOINT_TYPE_IDLE = 5

uint8 LOITER_TYPE_ORBIT = 0
uint8 LOITER_TYPE_FIGUREEIGHT = 1

bool valid                              # vouches for all the other fields
uint8 type                              # one of the SETPOINT_TYPE constants

float32 vx                              # m/s north
float32 vy                              # m/s east
float32 vz                              # m/s down

float64 lat                             # degrees
float64 lon                             # degrees
float32 alt                             # metres above mean sea level
float32 yaw                             # radians, from -pi up to but not including pi; NaN lets the flight task choose

float32 loiter_radius                   # [m] [@range 0, INF] the circle, or the longer axis of a figure
float32 loiter_minor_radius             # [m] [@range 0, INF] the shorter axis of a figure
bool loiter_direction_counter_clockwise
float32 loiter_orientation              # [rad] [@range -pi, pi] bearing of the longer axis
uint8 loiter_pattern                    # one of the LOITER_TYPE constants

float32 acceptance_radius               # metres, horizontally, within which the waypoint counts as reached
float32 alt_acceptance_radius           # the same vertically, for aeroplanes; NaN lets the guidance choose

float32 cruising_speed                  # a wish, not a limit
bool gliding_enabled                    # for aeroplanes
float32 cruising_throttle               # a wish, not a limit; for rovers

float32 course                          # radians from north, of the track to fly in place of going to lat and lon; or NaN
