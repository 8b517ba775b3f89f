"""The virtual bench with a board that runs its own firmware."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hil_bench.benches.lockstep import LockstepLab
from hil_bench.devices.own_firmware import OwnFirmware, Sketch
from hil_bench.devices.wiring import VirtualPort
from sim_reference.scenario.faults import Fault
from sim_reference.scenario.scenario import Scenario

_BOOM_M = 100.0  # its magnetometer does not see the magnetorquers, so they need no pause


class OwnFirmwareBench(LockstepLab):
    """The firmware holds a calibration of its gyro, as one that is not ours has to."""

    def __init__(
        self,
        scenario: Scenario,
        sketch: Sketch,
        cage_layout: Mapping[str, Any],
        seed: int,
        speed: float | None = None,
    ) -> None:
        truth, air, cage, table, sensors = np.random.default_rng(seed).spawn(5)
        super().__init__(scenario, cage_layout, truth, cage, table, sensors)
        self.speed = speed
        self.table.magnetometer_distance_m = _BOOM_M
        offset = self.truth.gyro_bias_deg_s
        self.board = OwnFirmware(sketch, scenario, self.table, self.sensors, offset, air)
        self.radio_port = VirtualPort("the virtual board", self.board, self.now)
        self._apply_faults()
        self.advance(0.0)

    def _run_until(self, moment: float) -> None:
        self.board.advance(moment)
        self._now = moment

    def _trigger_fault(self, fault: Fault) -> None:
        if fault.kind == "board_reset":
            self.board.reset(self._now)
        elif fault.kind == "board_hang":
            self.board.hang()
        super()._trigger_fault(fault)

    def _apply_faults(self) -> None:
        self.board.faults = {fault.kind: fault.size for fault in self._faults.active}
        self.radio_port.plug("radio_unplugged" not in self.board.faults)
        super()._apply_faults()
