"""The `ekf2` module: runs the estimator instances, feeds them and publishes what they make."""

from functools import partial

from px4hil.virtual.firmware.estimator.aiding import STEP_US
from px4hil.virtual.firmware.estimator.instance import Estimator
from px4hil.virtual.firmware.estimator.selector import Selector
from px4hil.virtual.firmware.platform.bus import Sample
from px4hil.virtual.firmware.platform.clock import SECOND_US
from px4hil.virtual.firmware.platform.module import Board, Mode, Module
from px4hil.virtual.world.geometry import quaternion, wrap_pi


class Ekf2(Module):
    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self._instances: list[Estimator] = []
        self._selector: Selector | None = None
        self._start()
        for topic in self._instances[0].inputs:
            self.bus.subscribe(topic, partial(self._feed, topic))
        self.clock.every(STEP_US, self._step)
        self.clock.every(40_000, self._publish_attitude)
        self.clock.every(SECOND_US, self._publish_selection)
        board.shell_commands["ekf2"] = self._shell

    def _start(self) -> None:
        several = self.board.mode is Mode.PHYSICAL and self.params["SENS_IMU_MODE"] == 0
        self._instances = [Estimator(self.board, imu) for imu in range(2 if several else 1)]
        self._selector = Selector(self.faults) if several else None

    def _feed(self, topic: str, sample: Sample) -> None:
        for estimator in self._instances:
            if estimator.attitude.aligned:
                estimator.inputs[topic](sample)

    def _step(self) -> None:
        estimates = [estimate for estimator in self._instances if (estimate := estimator.step())]
        if not estimates:
            return
        if self._selector is None:
            self.publish("vehicle_local_position", estimates[0])
            return
        for instance, estimate in enumerate(estimates):
            self.publish("estimator_local_position", estimate, instance)
        primary = self._selector.primary
        self.publish("vehicle_local_position", self._selector.select(estimates))
        if self._selector.primary != primary:
            self._publish_selection()

    def _publish_attitude(self) -> None:
        primary = self._selector.primary if self._selector else 0
        if self._instances and self.bus.latest("vehicle_imu", primary):
            roll, pitch, yaw = map(wrap_pi, self._instances[primary].attitude.euler)
            self.publish("vehicle_attitude", {"q": quaternion((roll, pitch, yaw))})

    def _publish_selection(self) -> None:
        if self._selector:
            status = {
                "primary_instance": self._selector.primary,
                "instances_available": len(self._instances),
                "instance_changed_count": self._selector.switches,
            }
            self.publish("estimator_selector_status", status)

    def _shell(self, words: list[str]) -> str:
        match words:
            case ["start", *_]:
                if not self._instances:
                    self._start()
                return ""
            case ["stop" | "status", *_] if not self._instances:
                return "WARN  [ekf2] not running\n"
            case ["stop"]:
                count, self._instances, self._selector = len(self._instances), [], None
                return "".join(f"INFO  [ekf2] stopping ekf2 instance {instance}\n" for instance in range(count))
            case ["status", *_]:
                return f"INFO  [ekf2] available instances: {len(self._instances)}\n"
            case ["select_instance", number] if number.isdecimal():
                if self._selector is None:
                    return "ERROR [ekf2] multi-EKF not active, unable to select instance\n"
                if int(number) < len(self._instances):
                    self._selector.wanted = int(number)
                return ""
        return "Usage: ekf2 <command> [arguments...]\n"
