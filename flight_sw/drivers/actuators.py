"""The output pins: three H-bridges, the valve drivers and the armed lamp. Only the gate calls this.

A bridge has a forward and a reverse input. With both low it coasts and the magnetorquer discharges.
"""

import machine
from machine import Pin

_LEAST_CARRIER_HZ = 20  # a Teensy's timers cannot go below 18 Hz, nor a Pico's below 9


class Actuators:
    def __init__(
        self, bridges: "list[list[Pin]]", valves: "list[Pin]", lamp: Pin, pwm: bool
    ) -> None:
        self._pwm = pwm
        self._bridges = bridges
        self._carriers: list[machine.PWM | None] = [None, None, None]
        self._valves = valves
        self._lamp = lamp
        self.valve_count = len(valves)

    def drive_torquer(self, axis: int, level: float, carrier_hz: int) -> None:
        carrier = self._carriers[axis]
        if carrier is not None:
            carrier.duty_u16(0)
            self._carriers[axis] = None
        for pin in self._bridges[axis]:
            # Taking the pin back from its timer stops the carrier. `deinit` could stop a timer
            # that another magnetorquer shares.
            pin.init(Pin.OUT, value=0)
        if level == 0 or (carrier_hz and not self._pwm):  # fully on would be more than was asked
            return
        pin = self._bridges[axis][0 if level > 0 else 1]
        if carrier_hz:
            self._carriers[axis] = machine.PWM(
                pin, freq=max(carrier_hz, _LEAST_CARRIER_HZ), duty_u16=int(abs(level) * 65535)
            )
        else:
            pin.value(1)

    def switch_valves(self, which: int, opened: bool) -> None:
        for pin in self._valves:
            if which & 1:
                pin.value(opened)
            which >>= 1

    def show_armed(self, armed: bool) -> None:
        self._lamp.value(armed)

    def all_off(self) -> None:
        """Regardless of the gate's state."""
        self.switch_valves(-1, False)
        for axis in range(3):
            self.drive_torquer(axis, 0.0, 0)
        self.show_armed(False)
