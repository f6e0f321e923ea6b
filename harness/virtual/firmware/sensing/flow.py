"""Accumulates the flow sensor's frames into vehicle_optical_flow."""

import math
from collections import deque

from px4hil.virtual.faults import fault
from px4hil.virtual.firmware.estimator.instance import is_ground_range
from px4hil.virtual.firmware.platform.bus import Sample
from px4hil.virtual.firmware.platform.clock import NEVER_US
from px4hil.virtual.firmware.platform.module import Board, Module
from px4hil.virtual.world.geometry import turn

DISTANCE_MINUS_ONE = fault("flow-distance-minus-one", "An unavailable flow distance is published as -1, not NaN")
MOUNTING_REVERSED = fault("flow-mounting-reversed", "SENS_FLOW_ROT turns the flow the wrong way")
GYRO_NOT_TURNED = fault("flow-gyro-not-turned", "SENS_FLOW_ROT is not applied to the sensor's own gyro")
GYRO_ZERO = fault("flow-gyro-zero", "A frame without gyro data that follows one with it gets 0 for delta_angle")
GYRO_BUFFER_SHORT = fault("flow-gyro-buffer-short", "Only the last 32 gyro samples count towards a long frame")
QUALITY_OF_LAST = fault("flow-quality-of-last-frame", "quality is the last frame's, not the average")
TIMESPAN_OF_LAST = fault("flow-timespan-of-last-frame", "integration_timespan_us is the last frame's, not the sum")
TIMESPAN_16_BITS = fault("flow-timespan-16-bits", "integration_timespan_us passes through a uint16")
SCALE_HITS_GYRO = fault("flow-scale-hits-gyro", "SENS_FLOW_SCALE scales delta_angle too")
CEILING_FIXED = fault("flow-ceiling-fixed", "max_ground_distance ignores SENS_FLOW_MAXHGT")
RANGE_NEVER_STALE = fault("flow-range-never-stale", "A rangefinder's last reading fills distance_m for ever")

_RANGE_FRESH_S = 0.1
_GYRO_SAMPLES = 256  # A second of them.
_SHORT_GYRO_SAMPLES = 32
_FIXED_CEILING_M = 100.0
_ROTATION_STEP_RAD = math.pi / 4  # Of SENS_FLOW_ROT.


class OpticalFlow(Module):
    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self._frames: list[Sample] = []
        self._range_m, self._range_us = math.nan, NEVER_US
        self._imu: deque[Sample] = deque(maxlen=_GYRO_SAMPLES)
        self._had_own_gyro = False
        self.bus.subscribe("vehicle_imu", self._imu.append)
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
            delta_angle = [*turn(own[0], own[1], 0 if GYRO_NOT_TURNED in self.faults else rotation_rad), own[2]]
        else:
            delta_angle = self._board_rotation(frame["integration_timespan_us"])
        self._had_own_gyro = bool(own)
        distance_m = frame["distance_m"]
        fresh = self.clock.since_s(self._range_us) < _RANGE_FRESH_S or RANGE_NEVER_STALE in self.faults
        if distance_m is None and fresh:
            distance_m = self._range_m
        if MOUNTING_REVERSED in self.faults:
            rotation_rad = -rotation_rad
        pixel_flow = turn(frame["pixel_flow"][0], frame["pixel_flow"][1], rotation_rad)
        return frame | {"pixel_flow": pixel_flow, "delta_angle": delta_angle, "distance_m": distance_m}

    def _board_rotation(self, span_us: int) -> list[float]:
        """What the board's gyro saw during a frame that has just ended."""
        rates = [imu["gyro"] for imu in self._imu if imu["timestamp"] >= self.clock.now_us - span_us]
        if not rates:
            return [math.nan] * 3
        if self._had_own_gyro and GYRO_ZERO in self.faults:
            return [0.0] * 3
        kept = rates[-_SHORT_GYRO_SAMPLES:] if GYRO_BUFFER_SHORT in self.faults else rates
        return [sum(axis) / len(rates) * span_us / 1e6 for axis in zip(*kept, strict=True)]

    def _accumulated(self, span_us: int) -> Sample:
        frames, params, faults = self._frames, self.params, self.faults
        distances_m = [frame["distance_m"] for frame in frames if frame["distance_m"] is not None]
        unavailable = -1.0 if DISTANCE_MINUS_ONE in faults else math.nan
        scale = params["SENS_FLOW_SCALE"]
        gyro_scale = scale if SCALE_HITS_GYRO in faults else 1
        rated = frames[-1:] if QUALITY_OF_LAST in faults else frames
        if TIMESPAN_OF_LAST in faults:
            span_us = frames[-1]["integration_timespan_us"]
        return {
            "timestamp_sample": frames[-1]["timestamp"],
            "device_id": frames[-1]["device_id"],
            "pixel_flow": [scale * sum(frame["pixel_flow"][axis] for frame in frames) for axis in range(2)],
            "delta_angle": [gyro_scale * sum(frame["delta_angle"][axis] for frame in frames) for axis in range(3)],
            "distance_m": sum(distances_m) / len(distances_m) if distances_m else unavailable,
            "integration_timespan_us": span_us & (0xFFFF if TIMESPAN_16_BITS in faults else 0xFFFFFFFF),
            "quality": sum(frame["quality"] for frame in rated) // len(rated),
            "max_flow_rate": params["SENS_FLOW_MAXR"],
            "min_ground_distance": params["SENS_FLOW_MINHGT"],
            "max_ground_distance": _FIXED_CEILING_M if CEILING_FIXED in faults else params["SENS_FLOW_MAXHGT"],
        }
