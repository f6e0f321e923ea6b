# What the flow sensor saw over one interval, turned into the body frame.

uint64 timestamp               # when published, in microseconds of firmware time
uint64 timestamp_sample        # when measured

uint32 device_id               # names the sensor; the same after every boot

float32[2] pixel_flow          # radians that the image moved, right-handed about x and y
float32[3] delta_angle         # radians that the sensor turned, right-handed; NaN without a gyro
float32 distance_m             # to the ground in the middle of the view; NaN when not known
uint32 integration_timespan_us # length of the interval

uint8 quality                  # mean over the interval, from 0 (useless) to 255 (best)

# The conditions in which the sensor can be trusted.
float32 max_flow_rate          # rad/s
float32 min_ground_distance    # metres
float32 max_ground_distance    # metres
