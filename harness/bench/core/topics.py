"""The list that tells the controller's logger what to stream."""

from collections.abc import Mapping

LIST_FILE = "etc/logging/logger_topics.txt"

# Milliseconds between samples; 0 is every sample.
_STANDARD = {
    "vehicle_local_position": 0,
    # Three instances at full rate would alone overflow USB. Every sample of the primary one is in the topic above.
    "estimator_local_position": 40,
    "external_ins_local_position": 0,
    # It is published at the simulator's 250 Hz, has no resets to catch, and would take half of the link.
    "vehicle_local_position_groundtruth": 40,
    "position_setpoint_triplet": 0,
    "vehicle_optical_flow": 0,
    "obstacle_distance": 0,
    "obstacle_distance_fused": 0,
    "distance_sensor": 0,
    "estimator_selector_status": 0,
    "vehicle_status": 0,
    "vehicle_land_detected": 0,
    "mission_result": 0,
    # It keeps the stream, and so the log's clock, moving while the estimator is stopped.
    "sensor_combined": 20,
}
STANDARD_TOPICS = frozenset(_STANDARD)
# The logger looks for one missing instance in each cycle. Asked for ten of every topic, it finds a new source half a
# second late, so the topics of which PX4 has only one instance are asked for by it.
_SEVERAL = ("vehicle_local_position", "estimator_local_position", "external_ins_local_position", "distance_sensor")


def topic_list(extra: Mapping[str, int]) -> bytes:
    """The standard topics, and every instance of the extra ones at their intervals."""
    lines = [f"{topic} {extra[topic]}\n" for topic in sorted(extra.keys() - STANDARD_TOPICS)]
    lines += [f"{topic} {ms}{'' if topic in _SEVERAL else ' 0'}\n" for topic, ms in _STANDARD.items()]
    return "".join(lines).encode()
