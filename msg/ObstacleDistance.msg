# A ring of sectors around the vehicle, with the nearest obstacle in each.

uint64 timestamp     # in microseconds of firmware time

uint8 frame          # GLOBAL and LOCAL_NED count sectors from north, BODY_FRD from the nose
uint8 MAV_FRAME_GLOBAL = 0
uint8 MAV_FRAME_LOCAL_NED = 1
uint8 MAV_FRAME_BODY_FRD = 12

uint8 sensor_type    # one of the MAV_DISTANCE_SENSOR constants
uint8 MAV_DISTANCE_SENSOR_LASER = 0
uint8 MAV_DISTANCE_SENSOR_ULTRASOUND = 1
uint8 MAV_DISTANCE_SENSOR_INFRARED = 2
uint8 MAV_DISTANCE_SENSOR_RADAR = 3

uint16[72] distances # centimetres; 0 is touching, max_distance + 1 is clear, UINT16_MAX is not seen

float32 increment    # degrees that one sector spans

uint16 min_distance  # the sensor's near limit, in centimetres
uint16 max_distance  # the sensor's far limit, in centimetres

float32 angle_offset # where the first sector points, in degrees clockwise

# TOPICS obstacle_distance obstacle_distance_fused
