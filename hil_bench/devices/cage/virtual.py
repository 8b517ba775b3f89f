"""The virtual cage: the instruments of a layout, and the true field that they make."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hil_bench.devices.cage.circuit import Circuit
from hil_bench.devices.cage.hmr2300 import Hmr2300
from hil_bench.devices.cage.korad import KoradKa3005p
from hil_bench.devices.cage.microcontroller import (
    Bridges,
    Microcontroller,
    add_magnetometer,
    add_relays,
)
from hil_bench.devices.cage.numato import Contacts, NumatoEthernetRelays, NumatoRelays
from hil_bench.devices.cage.scpi import ScpiSupply
from hil_bench.devices.cage.supplies import make_supply
from hil_bench.devices.wiring import ByteDevice
from sim_reference.numerics.arrays import Floats

AXES = ("x", "y", "z")
FAULTS = ("supply_silent", "supply_error", "coil_open", "coil_reversed", "coil_swapped")
Triple = tuple[float, float, float]


class VirtualCage:
    """`layout` is the `[cage]` table, defaults filled in. Any calibration in it is not the truth.

    Each coil's gain is off by `gain_error`, either way, and its direction by
    `misalignment_deg`; the ambient field is off by `ambient_error_ut`. `rng` gives the directions.
    """

    def __init__(
        self,
        layout: Mapping[str, Any],
        rng: np.random.Generator,
        *,
        gain_error: float = 0.01,
        misalignment_deg: float = 0.2,
        ambient_error_ut: float = 0.1,
        gain_scale: float = 1.0,
    ) -> None:
        axes = [layout[name] for name in AXES]
        self.gain_t_a = np.column_stack(
            [
                _tilted(index, math.radians(misalignment_deg), rng.uniform(0, math.tau))
                * (1 + gain_error * rng.choice((-1, 1)))
                * (axis["gain_ut_a"] * 1e-6)
                for index, axis in enumerate(axes)
            ]
        )
        error = rng.normal(size=3)
        error *= ambient_error_ut / np.linalg.norm(error)
        self.ambient_t: Triple = tuple(((layout["ambient_ut"] + error) * 1e-6).tolist())

        self.devices: dict[str, ByteDevice] = {}
        supplies = {name: self._add_supply(name, layout, rng) for name in layout["supplies"]}
        self.supplies = [supplies[axis["supply"]] for axis in axes]
        self.circuits: list[Circuit] = []
        for index, (supply, axis) in enumerate(zip(self.supplies, axes, strict=True)):
            circuit = supply.circuits[index if isinstance(supply, Bridges) else axis["channel"] - 1]
            circuit.resistance_ohm = axis["resistance_ohm"]
            circuit.on_change = self._changed
            self.circuits.append(circuit)
        self.relays = Contacts(
            {axis["relay"]: circuit for axis, circuit in zip(axes, self.circuits, strict=True)}
        )
        if layout["relays"]:
            self._add_relays(layout["relays"])
        if layout["reference"]:
            self._add_reference(layout["reference"], rng.spawn(1)[0])

        self._wiring = [-1 if axis["reversed"] else 1 for axis in axes]
        self._reversed: set[int] = set()
        self._swapped: set[int] = set()
        self._now = self._settled_at = 0.0
        self._field: Triple | None = None
        self.gain_scale = gain_scale

    @property
    def gain_scale(self) -> float:
        """Multiplies the field of every coil."""
        return self._gain_scale

    @gain_scale.setter
    def gain_scale(self, scale: float) -> None:
        self._gain_scale = scale
        self._rewire()

    def field(self, now: float) -> Triple:
        """The true field at the table, in tesla and lab axes, ambient included."""
        self._now = now
        if self._field is not None:
            return self._field
        i, j, k = self.currents(now)
        (a, b, c), (d, e, f), (g, h, m) = self._matrix
        x, y, z = self.ambient_t
        field = (x + a * i + b * j + c * k, y + d * i + e * j + f * k, z + g * i + h * j + m * k)
        if now >= self._settled_at:
            self._field = field
        return field

    def currents(self, now: float) -> Triple:
        """The true amperes in each axis's leads, signed along the axis if it is wired soundly."""
        x, y, z = [
            (-wiring if circuit.crossed else wiring) * circuit.current(now)
            for wiring, circuit in zip(self._wiring, self.circuits, strict=True)
        ]
        return x, y, z

    def set_fault(self, kind: str, active: bool, axis: int | str | None = None) -> None:
        """`axis` is 0 to 2, or its letter. Without one: every supply, or the x coil."""
        if kind not in FAULTS:
            raise ValueError(f"{kind!r} is not a fault of the cage")
        index = AXES.index(axis) if isinstance(axis, str) else axis or 0
        if kind.startswith("supply"):
            for supply in self.supplies if axis is None else [self.supplies[index]]:
                if kind == "supply_silent":
                    supply.silent = active
                else:
                    supply.fail(active, self._now)
        elif kind == "coil_open":
            self.circuits[index].broken = active
            self.circuits[index].apply(self._now)
        else:
            miswired = self._reversed if kind == "coil_reversed" else self._swapped
            (miswired.add if active else miswired.discard)(index)
            self._rewire()

    def _add_supply(
        self, name: str, layout: Mapping[str, Any], rng: np.random.Generator
    ) -> ScpiSupply | KoradKa3005p | Bridges:
        table, port = layout["supplies"][name], f"cage.supplies.{name}"
        if table["model"] == "lines":
            return Bridges(self._controller(port, table), table, layout, rng.spawn(1)[0])
        self.devices[port] = supply = make_supply(table)
        return supply

    def _add_relays(self, table: Mapping[str, Any]) -> None:
        if table["model"] == "lines":
            add_relays(self._controller("cage.relays", table), table, self.relays)
        elif table.get("user"):
            self.devices["cage.relays"] = NumatoEthernetRelays(self.relays, table["user"])
        else:
            self.devices["cage.relays"] = NumatoRelays(self.relays)

    def _add_reference(self, table: Mapping[str, Any], rng: np.random.Generator) -> None:
        if table["model"] == "lines":
            add_magnetometer(self._controller("cage.reference", table), table, self.field, rng)
        else:
            self.devices["cage.reference"] = Hmr2300(self.field, table["axes"], rng)

    def _controller(self, port: str, table: Mapping[str, Any]) -> Microcontroller:
        if host := table.get("shares_port"):
            port = "cage.relays" if host == "relays" else f"cage.supplies.{host}"
        else:
            self.devices[port] = Microcontroller(table)
        board = self.devices[port]
        assert isinstance(board, Microcontroller)
        return board

    def _rewire(self) -> None:
        matrix = self.gain_t_a * self._gain_scale
        matrix[:, sorted(self._reversed)] *= -1
        for index in sorted(self._swapped):
            pair = [index, (index + 1) % 3]
            matrix[:, pair] = matrix[:, pair[::-1]]
        self._matrix = matrix.tolist()
        self._field = None

    def _changed(self, settled_at: float) -> None:
        self._settled_at = max(self._settled_at, settled_at)
        self._field = None


def _tilted(axis: int, angle: float, towards: float) -> Floats:
    sideways = math.sin(angle)
    return np.roll(
        [math.cos(angle), sideways * math.cos(towards), sideways * math.sin(towards)], axis
    )
