"""Accumulates the flow sensor's frames into vehicle_optical_flow."""

import math

from harness.virtual.board import Board, Module
from harness.virtual.bus import Sample
from harness.virtual.clock import NEVER_US
from harness.virtual.estimator import is_ground_range
from harness.virtual.faults import fault
from harness.virtual.geometry import ZERO, turn

DISTANCE_MINUS_ONE = fault("flow-distance-minus-one", "An unavailable flow distance is published as -1, not NaN")

_RANGE_FRESH_S = 0.5
_ROTATION_STEP_RAD = math.pi / 4  # Of SENS_FLOW_ROT.


class OpticalFlow(Module):
    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self._frames: list[Sample] = []
        self._range_m, self._range_us = math.nan, NEVER_US
        self.bus.subscribe("distance_sensor", self._take_range)
        self.bus.subscribe("sensor_optical_flow", self._take_frame)

    def _take_range(self, sample: Sample) -> None:
        if is_ground_range(sample):
            self._range_m, self._range_us = sample["current_distance"], sample["timestamp"]

    def _take_frame(self, frame: Sample) -> None:
        if self._frames and self._breaks_run(frame):
            self._frames.clear()
        self._frames.append(self._completed(frame))
        span_us = sum(each["integration_timespan_us"] for each in self._frames)
        rate_hz = self.params["SENS_FLOW_RATE"]
        if not rate_hz > 0 or span_us >= 1e6 / rate_hz:
            self.publish("vehicle_optical_flow", self._accumulated(span_us))
            self._frames.clear()

    def _breaks_run(self, frame: Sample) -> bool:
        """A frame is not added to ones from before a gap, nor a good frame to ones that saw nothing."""
        gap = frame["timestamp"] - self._frames[-1]["timestamp"] >= 2 * frame["integration_timespan_us"]
        return bool(gap or (frame["quality"] > 0 and not any(each["quality"] for each in self._frames)))

    def _completed(self, frame: Sample) -> Sample:
        """In body axes, with the board's gyro and rangefinder standing in for what the sensor lacks."""
        rotation_rad = self.params["SENS_FLOW_ROT"] * _ROTATION_STEP_RAD
        if own := frame["delta_angle"]:
            delta_angle = [*turn(own[0], own[1], rotation_rad), own[2]]
        else:
            gyro = self.bus.latest("vehicle_imu").get("gyro", ZERO)
            delta_angle = [rate * frame["integration_timespan_us"] / 1e6 for rate in gyro]
        distance_m = frame["distance_m"]
        if distance_m is None and self.clock.since_s(self._range_us) < _RANGE_FRESH_S:
            distance_m = self._range_m
        pixel_flow = turn(frame["pixel_flow"][0], frame["pixel_flow"][1], rotation_rad)
        return frame | {"pixel_flow": pixel_flow, "delta_angle": delta_angle, "distance_m": distance_m}

    def _accumulated(self, span_us: int) -> Sample:
        frames, params = self._frames, self.params
        distances_m = [frame["distance_m"] for frame in frames if frame["distance_m"] is not None]
        unavailable = -1.0 if DISTANCE_MINUS_ONE in self.faults else math.nan
        return {
            "timestamp_sample": frames[-1]["timestamp"],
            "device_id": frames[-1]["device_id"],
            "pixel_flow": [
                params["SENS_FLOW_SCALE"] * sum(frame["pixel_flow"][axis] for frame in frames) for axis in range(2)
            ],
            "delta_angle": [sum(frame["delta_angle"][axis] for frame in frames) for axis in range(3)],
            "distance_m": sum(distances_m) / len(distances_m) if distances_m else unavailable,
            "integration_timespan_us": span_us & 0xFFFFFFFF,
            "quality": sum(frame["quality"] for frame in frames) // len(frames),
            "max_flow_rate": params["SENS_FLOW_MAXR"],
            "min_ground_distance": params["SENS_FLOW_MINHGT"],
            "max_ground_distance": params["SENS_FLOW_MAXHGT"],
        }
