"""The output pins: H-bridges, valve and wheel drivers, the armed lamp. Only the gate calls this.

A bridge has a forward and a reverse input. With both low it coasts and the magnetorquer discharges.
A wheel's driver has a PWM input for its speed, and a direction input that is high for reverse.
"""

import machine
from machine import Pin

_LEAST_CARRIER_HZ = 20  # a Teensy's timers cannot go below 18 Hz, nor a Pico's below 9
WHEEL_PWM_HZ = 20_000


class Actuators:
    def __init__(
        self,
        bridges: "list[list[Pin]]",
        valves: "list[Pin]",
        lamp: Pin,
        pwm: bool,
        wheels: "list[list[Pin]] | tuple" = (),
    ) -> None:
        self._pwm = pwm
        self._bridges = bridges
        self._carriers: list[machine.PWM | None] = [None, None, None]
        self._valves = valves
        self._lamp = lamp
        self.valve_count = len(valves)
        self._wheels = wheels
        self._wheel_pwms: list[machine.PWM | None] = [None] * len(wheels)
        self.wheel_count = len(wheels) if pwm else 0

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

    def drive_wheels(self, levels: "list[float]") -> None:
        for wheel, (speed, direction) in enumerate(self._wheels):
            level, pwm = levels[wheel], self._wheel_pwms[wheel]
            if pwm is not None and (level == 0 or direction.value() != (level < 0)):
                pwm.duty_u16(0)
            direction.value(level < 0)
            if level == 0:
                speed.init(Pin.OUT, value=0)
                self._wheel_pwms[wheel] = None
            elif pwm is None:
                duty = int(abs(level) * 65535)
                self._wheel_pwms[wheel] = machine.PWM(speed, freq=WHEEL_PWM_HZ, duty_u16=duty)
            else:
                pwm.duty_u16(int(abs(level) * 65535))

    def show_armed(self, armed: bool) -> None:
        self._lamp.value(armed)

    def all_off(self) -> None:
        """Regardless of the gate's state."""
        self.switch_valves(-1, False)
        for axis in range(3):
            self.drive_torquer(axis, 0.0, 0)
        self.drive_wheels([0.0] * len(self._wheels))
        self.show_armed(False)
