"""All that is simulated around a board, be it virtual or real: cage, table, sensors, faults."""

import errno
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from numpy.random import Generator

from hil_bench.devices.cage.virtual import VirtualCage
from hil_bench.devices.wiring import VirtualPort
from hil_bench.world.fault_schedule import FaultSchedule
from hil_bench.world.history import History
from hil_bench.world.sensors import Sensors
from hil_bench.world.table import VirtualTable
from hil_bench.world.truth import draw_truth
from sim_reference.numerics.rotations import Vec
from sim_reference.scenario.cube import Cube
from sim_reference.scenario.faults import Fault
from sim_reference.scenario.scenario import Scenario

_SWING_DEG_S = (0.0, 0.0, 50.0)  # in body axes; the swing reaches 20°


class SimulatedLab:
    """`cage_layout` is the `[cage]` table of a bench file. Each part has its own generator."""

    def __init__(
        self,
        scenario: Scenario,
        cage_layout: Mapping[str, Any],
        truth: Generator,
        cage: Generator,
        table: Generator,
        sensors: Generator,
    ) -> None:
        self.speed: float | None = 1.0
        self._now = 0.0
        self.truth = draw_truth(scenario, truth)
        spread = scenario.virtual.spread
        self.cage = VirtualCage(
            cage_layout,
            cage,
            gain_error=0.01 * spread,
            misalignment_deg=0.2 * spread,
            ambient_error_ut=0.1 * spread,
        )
        self.table = VirtualTable(self.truth.scenario, self._lab_field(), table)
        self.sensors = Sensors(self.table, self.truth, sensors)
        self.cage_ports = {
            name: VirtualPort(f"virtual {name}", device, self.now)
            for name, device in self.cage.devices.items()
        }
        self._faults = FaultSchedule(scenario.faults)

    def now(self) -> float:
        return self._now

    def advance(self, until: float) -> None:
        while self._faults.next_change <= until:
            self._run_until(max(self._faults.next_change, self._now))
            if begun := self._faults.change():
                self._trigger_fault(begun)
            self._apply_faults()
        self._run_until(until)

    def swing(self) -> float:
        """Turns the table by hand and back again. Returns how long until `hold` must stop it."""
        cube = self.truth.scenario.cube
        return self.spin_up(replace(cube, rate_deg_s=tuple(cube.from_body @ _SWING_DEG_S)))

    def spin_up(self, start: Cube | None = None) -> float:
        """What the operator does by hand before the release. Returns how long it takes."""
        return self.table.spin_up(self._now, start)

    def release(self, start: Cube | None = None) -> None:
        """Lets the table go; without a spin-up, at once at the scenario's rate."""
        self.table.release(self._now, start)
        self._faults.released(self._now)

    def hold(self) -> None:
        self.table.hold(self._now)

    def record_truth(self) -> History:
        """Keeps the table's true motion from now on."""
        history = self.table.history = History()
        history.add(self._now, self.table.state)
        return history

    def inject(self, fault: Fault) -> None:
        """Begins a fault now."""
        self._faults.add(fault, self._now)

    def clear_faults(self) -> None:
        """Ends every fault that is active."""
        self._faults.active.clear()
        self._apply_faults()

    def check_disk(self) -> None:
        if any(fault.kind == "disk_full" for fault in self._faults.active):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def _lab_field(self) -> Callable[[float], Vec]:
        return self.cage.field

    def _run_until(self, moment: float) -> None:
        self._now = moment

    def _trigger_fault(self, fault: Fault) -> None:
        """The faults that happen once."""
        if fault.kind == "table_knocked":
            self.table.knock("xyz".index(fault.axis), fault.size, self._now)

    def _apply_faults(self) -> None:
        """The faults that last: every part is set as the active ones say."""
        active = self._faults.active
        sizes = {fault.kind: fault.size for fault in active}
        self.table.apply_faults(list(active), self._now)
        self.sensors.apply_faults(active)
        for name, port in self.cage_ports.items():
            port.plug(not (name.startswith("cage.supplies") and "supply_unplugged" in sizes))
        self.cage.gain_scale = sizes.get("cage_gain", 1.0)
        for kind in ("supply_silent", "supply_error"):
            self.cage.set_fault(kind, kind in sizes)
        faulty = {(fault.kind, fault.axis) for fault in active}
        for kind in ("coil_open", "coil_reversed", "coil_swapped"):
            for axis in "xyz":
                self.cage.set_fault(kind, (kind, axis) in faulty, axis)
