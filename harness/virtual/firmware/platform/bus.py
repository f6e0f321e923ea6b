"""A tiny uORB: modules meet only through topics."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

Sample = dict[str, Any]
"""Field values by name. A field that is left out is zero, and a published sample is never changed."""

Subscriber = Callable[[Sample], object]


class Bus:
    def __init__(self) -> None:
        self._latest: dict[tuple[str, int], Sample] = {}
        self._subscribers: defaultdict[tuple[str, int], list[Subscriber]] = defaultdict(list)

    def publish(self, topic: str, sample: Sample, instance: int = 0) -> None:
        self._latest[topic, instance] = sample
        for subscriber in self._subscribers[topic, instance]:
            subscriber(sample)

    def subscribe(self, topic: str, subscriber: Subscriber, instance: int = 0) -> None:
        self._subscribers[topic, instance].append(subscriber)

    def unsubscribe(self, topic: str, subscriber: Subscriber, instance: int = 0) -> None:
        self._subscribers[topic, instance].remove(subscriber)

    def latest(self, topic: str, instance: int = 0) -> Sample:
        """The newest sample, which is empty if there has been none."""
        return self._latest.get((topic, instance), {})

    def instances(self, topic: str) -> list[int]:
        return sorted(instance for name, instance in self._latest if name == topic)
