# The estimator's pose and velocity in one sample. A companion computer sends its own in this message, on other topics.

uint32 MESSAGE_VERSION = 0

uint64 timestamp                # when published, in microseconds of firmware time
uint64 timestamp_sample         # when measured

uint8 POSE_FRAME_UNKNOWN = 0
uint8 POSE_FRAME_NED = 1        # north, east, down
uint8 POSE_FRAME_FRD = 2        # the same, turned about the vertical by a fixed, unknown angle
uint8 pose_frame                # one of the POSE_FRAME constants

float32[3] position             # metres; NaN when not known
float32[4] q                    # from the body to pose_frame, as w, x, y, z; w is NaN when not known

uint8 VELOCITY_FRAME_UNKNOWN = 0
uint8 VELOCITY_FRAME_NED = 1
uint8 VELOCITY_FRAME_FRD = 2
uint8 VELOCITY_FRAME_BODY_FRD = 3
uint8 velocity_frame            # one of the VELOCITY_FRAME constants

float32[3] velocity             # m/s; NaN when not known
float32[3] angular_velocity     # rad/s about the body's axes; NaN when not known

float32[3] position_variance    # m^2
float32[3] orientation_variance # rad^2
float32[3] velocity_variance    # (m/s)^2

uint8 reset_counter             # advances at a reset of attitude, velocity or position
int8 quality                    # the estimator leaves it at 0

# TOPICS vehicle_odometry estimator_odometry
