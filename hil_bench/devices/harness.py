"""The wires from the board's pins to the H-bridges, the valves, the wheels and the armed lamp."""

from collections import defaultdict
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
        self._inputs: dict[tuple[str, int], list[float]] = defaultdict(lambda: [0.0, 0.0])
        self._wires = {_wire_name(profile["armed_led"]): ("lamp", 0, 0)}
        for actuator in ("torquer", "wheel"):  # each has a pair of pins
            for index, pair in enumerate(profile.get(f"{actuator}s", ())):
                for side, pin in enumerate(pair):
                    self._wires[_wire_name(pin)] = (actuator, index, side)
        self._wires |= {_wire_name(pin): ("valve", n, 0) for n, pin in enumerate(profile["valves"])}

    def on_output(self, pin: str, level: float, now: float) -> None:
        if pin not in self._wires:
            return
        actuator, index, side = self._wires[pin]
        inputs = self._inputs[actuator, index]
        inputs[side] = level
        if actuator == "torquer":  # forward and reverse
            level = inputs[0] - inputs[1]
            self._table.drive_torquer(index, level, now)
        elif actuator == "wheel":  # speed and direction
            level = -inputs[0] if inputs[1] else inputs[0]
            self._table.drive_wheel(index, level, now)
        elif actuator == "valve":
            self._table.drive_valve(index, level, now)
        for probe in self.probes:
            probe(actuator, index, level, now)
