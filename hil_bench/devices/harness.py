"""The wires from the board's pins to the H-bridges, the valves and the armed lamp."""

from collections.abc import Callable, Mapping
from typing import Any

from hil_bench.world.table import VirtualTable


def _wire_name(pin: Any) -> str:
    return str(tuple(pin) if isinstance(pin, list) else pin)


class Harness:
    """`probes` are called as `probe(actuator, index, level, now)`, like a logic analyser's."""

    def __init__(self, profile: Mapping[str, Any], table: VirtualTable) -> None:
        self.probes: list[Callable[[str, int, float, float], None]] = []
        self._table = table
        self._inputs = [[0.0, 0.0] for _ in range(3)]
        self._wires = {_wire_name(profile["armed_led"]): ("lamp", 0, 0)}
        for axis, bridge in enumerate(profile["torquers"]):
            self._wires |= {
                _wire_name(pin): ("torquer", axis, side) for side, pin in enumerate(bridge)
            }
        self._wires |= {_wire_name(pin): ("valve", n, 0) for n, pin in enumerate(profile["valves"])}

    def on_output(self, pin: str, level: float, now: float) -> None:
        if pin not in self._wires:
            return
        actuator, index, side = self._wires[pin]
        if actuator == "torquer":
            self._inputs[index][side] = level
            level = self._inputs[index][0] - self._inputs[index][1]
            self._table.drive_torquer(index, level, now)
        elif actuator == "valve":
            self._table.drive_valve(index, level, now)
        for probe in self.probes:
            probe(actuator, index, level, now)
