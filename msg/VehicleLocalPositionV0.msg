# The estimated position and velocity, in the layout with a single hagl_max.
# NED, with its origin where the estimator started.

uint32 MESSAGE_VERSION = 0

uint64 timestamp                  # when published, in microseconds of firmware time
uint64 timestamp_sample           # when the data behind it was measured

# Each flag vouches for its fields: x and y; z; vx and vy; vz.
bool xy_valid
bool z_valid
bool v_xy_valid
bool v_z_valid

float32 x                         # metres north
float32 y                         # metres east
float32 z                         # metres down

# A reset raises its counter, and its delta holds how far the newest one moved the estimate.
float32[2] delta_xy               # [m]
uint8 xy_reset_counter
float32 delta_z                   # [m]
uint8 z_reset_counter

float32 vx                        # m/s north
float32 vy                        # m/s east
float32 vz                        # m/s down
float32 z_deriv                   # rate of change of z, m/s

float32[2] delta_vxy              # [m/s]
uint8 vxy_reset_counter           # counts resets of vx and vy
float32 delta_vz                  # [m/s]
uint8 vz_reset_counter

float32 ax                        # m/s^2 north
float32 ay                        # m/s^2 east
float32 az                        # m/s^2 down

float32 heading                   # yaw in radians, from -pi to +pi
float32 heading_var
float32 unaided_heading           # yaw from the gyro alone
float32 delta_heading             # [rad]
uint8 heading_reset_counter
bool heading_good_for_control

float32 tilt_var

# Where the origin lies on the WGS84 globe.
bool xy_global                    # vouches for ref_lat and ref_lon
bool z_global                     # vouches for ref_alt
uint64 ref_timestamp              # when the origin was placed, in microseconds
float64 ref_lat                   # degrees
float64 ref_lon                   # degrees
float32 ref_alt                   # metres above mean sea level

bool dist_bottom_valid            # vouches for dist_bottom
float32 dist_bottom               # metres of clearance below the vehicle
float32 dist_bottom_var           # m^2

float32 delta_dist_bottom         # [m]
uint8 dist_bottom_reset_counter

uint8 dist_bottom_sensor_bitfield # one bit for each kind of sensor behind dist_bottom
uint8 DIST_BOTTOM_SENSOR_NONE = 0
uint8 DIST_BOTTOM_SENSOR_RANGE = 1
uint8 DIST_BOTTOM_SENSOR_FLOW = 2

# One-sigma errors: position (m), then velocity (m/s); horizontal, then vertical.
float32 eph
float32 epv
float32 evh
float32 evv

bool dead_reckoning               # nothing is correcting the position at present

# What the estimator needs the vehicle to stay within. An unused limit is 0.
float32 vxy_max                   # m/s, horizontally
float32 vz_max                    # m/s, vertically
float32 hagl_min                  # metres over the ground
float32 hagl_max                  # metres over the ground

# TOPICS vehicle_local_position vehicle_local_position_groundtruth external_ins_local_position
# TOPICS estimator_local_position
