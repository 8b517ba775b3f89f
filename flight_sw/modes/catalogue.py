"""Which class serves each mode. Heap is short, so its module is loaded only when it is needed."""

import gc
import struct
import sys

from flight_sw.dictionary import messages, states
from flight_sw.dictionary.parameters import index_of
from flight_sw.modes.mode import Mode

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

    from flight_sw.clock import Clock
    from flight_sw.estimator import StateEstimator
    from flight_sw.gate import Gate
    from flight_sw.modes.law import Law

# One class drives each kind of actuator, in all its modes. A mode may have its own instead.
_BY_ACTUATOR = {
    states.TORQUERS: "torquers.TorquerMode",
    states.VALVES: "thrusters.ThrusterMode",
    states.WHEELS: "wheels.WheelMode",
}
_BY_MODE = {states.TORQUER_CHECK: "torquer_check.TorquerCheck"}

_LOADING_BYTES = 4096  # collecting this often packs what is loaded together
_LAW_ID = index_of("law.id")


class Catalogue:
    def __init__(
        self, clock: "Clock", estimator: "StateEstimator", gate: "Gate", p: "array[float]"
    ) -> None:
        self._parts = (clock, estimator, gate, p)
        self._gate, self._p = gate, p
        self._resident = list(sys.modules)
        self._loaded: dict[str, Mode] = {}
        self.idle = Mode(*self._parts)
        self.law: Law | None = None
        self.stalled = False  # set when loading or arming has held the loop up

    def needs(self, number: int) -> "int | None":
        """The actuators of a mode; None if there is no such mode, or no law for it."""
        if number == states.LAW:
            law = self.law
            return law.actuator if law and law.identity == self._p[_LAW_ID] else None
        return states.NEEDS[number] if number < len(states.NEEDS) else None

    def mode(self, number: int, needs: int) -> Mode:
        mode = self._load(_BY_MODE.get(number) or _BY_ACTUATOR[needs]) if needs else self.idle
        mode.law = self.law if number == states.LAW else None
        return mode

    def load(self, groups: int) -> bytes:
        """So that no hand-over waits for it. Returns why the law cannot run or has failed."""
        spare = groups and any(mode.needs & ~groups for mode in self._loaded.values())
        if spare and not self._gate.armed:
            self._unload()
        failure = self._load_law()
        for group, name in _BY_ACTUATOR.items():
            if group & groups:
                self._load(name)
        return failure

    def prepare(self, groups: int) -> None:
        """As `groups` are armed."""
        for group, name in _BY_ACTUATOR.items():
            if group & groups:
                self._load(name).prepare()
        if self.law:
            self.law.failure = b""
        self.stalled = True

    def _load_law(self) -> bytes:
        identity = int(self._p[_LAW_ID])
        if identity != (self.law.identity if self.law else 0):
            if self._gate.armed:
                return struct.pack(messages.LAW_FAILURE, messages.LAW_WHILE_ARMED, 0)
            self._unload()
            try:
                if identity:
                    clock, estimator, _, p = self._parts
                    self.law = self._make("law.Law", (identity, clock, estimator, p))
            except ImportError:
                return struct.pack(messages.LAW_FAILURE, messages.LAW_ABSENT, 0)
            except Exception as error:  # such as a full heap
                detail = type(error).__name__.encode()
                return struct.pack(messages.LAW_FAILURE, messages.LAW_UNLOADABLE, 0) + detail
        return self.law.failure if self.law else b""

    def _load(self, name: str) -> Mode:
        if name not in self._loaded:
            self._loaded[name] = self._make(name, self._parts)
        return self._loaded[name]

    def _make(self, name: str, arguments: tuple) -> "Any":
        self._gate.all_off(self._parts[0].now())  # no edge is timed meanwhile
        self.stalled = True
        module, _, kind = ("flight_sw.modes." + name).rpartition(".")
        gc.collect()
        gc.threshold(_LOADING_BYTES)
        try:
            __import__(module)
            return getattr(sys.modules[module], kind)(*arguments)
        finally:
            gc.threshold(-1)

    def _unload(self) -> None:
        self._loaded, self.law = {}, None
        for name in sorted(sys.modules, reverse=True):  # a package after its modules
            if name not in self._resident and name.startswith(("flight_sw.", "law_")):
                del sys.modules[name]
                package, _, module = name.rpartition(".")
                if package and hasattr(sys.modules[package], module):
                    delattr(sys.modules[package], module)
