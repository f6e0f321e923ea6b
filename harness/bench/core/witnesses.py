"""The topics that are streamed, slowly, to show that a stimulus arrived and was fused, or to sample their rules."""

from collections.abc import Set

from px4hil.releases.names import topic_names, witnesses

FUSION_FLAGS = "estimator_status_flags"
# A driver may have taken the first instance before a fed sensor speaks.
INSTANCES = 2
# Together they then take about 1.5 kB/s.
_INTERVAL_MS = 400
# They repeat the local position, so a few samples show whether they agree with it. That takes another 0.4 kB/s.
SAMPLED_TOPICS = frozenset({"vehicle_global_position", "vehicle_odometry"})


def with_witnesses(listing: bytes, streamed: Set[str]) -> bytes:
    """The logger's list with these added, and with each topic under all its names."""
    wanted = dict.fromkeys([*(witness.arrives for witness in witnesses().values()), FUSION_FLAGS])
    lines = listing.decode().splitlines()
    lines += [f"{topic} {_INTERVAL_MS} {n}" for topic in wanted if topic not in streamed for n in range(INSTANCES)]
    lines += [f"{topic} {_INTERVAL_MS} 0" for topic in sorted(SAMPLED_TOPICS - streamed)]
    parts = (line.partition(" ") for line in lines)
    return "".join(f"{name} {rest}\n" for topic, _, rest in parts for name in topic_names(topic)).encode()
