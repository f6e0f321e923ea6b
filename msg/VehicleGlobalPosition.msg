# Where the estimator puts the vehicle on the WGS84 ellipsoid. It is the local position, seen from the earth.

uint32 MESSAGE_VERSION = 0

uint64 timestamp                # when published, in microseconds of firmware time
uint64 timestamp_sample         # when the newest data in it was measured

float64 lat                     # degrees
float64 lon                     # degrees
float32 alt                     # metres above mean sea level
float32 alt_ellipsoid           # metres above the ellipsoid

# A layout without these two is published only while it is valid.
bool lat_lon_valid
bool alt_valid

# A reset moves an estimate at a stroke. Its counter advances, and its delta tells how far.
float32 delta_alt               # metres, upwards
float32 delta_terrain           # metres, upwards
uint8 lat_lon_reset_counter
uint8 alt_reset_counter
uint8 terrain_reset_counter

float32 eph                     # one standard deviation of the horizontal error, in metres
float32 epv                     # the same vertically

float32 terrain_alt             # of the ground below, in metres
bool terrain_alt_valid

bool dead_reckoning             # no sensor of position or velocity holds the estimate

# TOPICS vehicle_global_position vehicle_global_position_groundtruth external_ins_global_position
# TOPICS estimator_global_position
