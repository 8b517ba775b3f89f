"""The checks that switch nothing on: ports, radio, firmware, sensors and instruments."""

import math
from collections.abc import Sequence

import numpy as np
from serial.tools.list_ports import comports

from flight_sw import __version__
from flight_sw.dictionary import messages, states
from ground_station.bench.firmware import firmware_hash
from ground_station.devices.errors import BenchFault
from ground_station.devices.link.frames import Frame
from ground_station.devices.link.link import Link
from ground_station.devices.radio import pairing
from ground_station.devices.radio.settings import RadioSettings
from ground_station.procedures.doctor.checks import Check
from ground_station.station import board
from ground_station.station.station import Station
from sim_reference.simulator.telemetry import FIELDS, RATES

_ANSWER_TRIES = 2
_POOR_LINK = 0.1  # share of frames
_STILL_DEG_S = 2.0  # beyond any gyro's bias that a test accepts
_CAN_FIX = "Check the sensors' power, CANH and CANL, 120 Ω at each end, and board.sensors."
_I2C_FIX = "Check the sensors' power, SDA and SCL, their pull-up resistors, and board.sensors."
_FROZEN_FIX = (
    "Turn the table, and watch the rate in `tumble station`. If it follows, the gyro only shows no "
    "noise, and `tumble flash --set gyro.frozen_s=0` lets the doctor go on. If not, switch the "
    "gyro off and on, or replace it."
)
_NO_ANSWER_FIXES = {
    "xbee": "Flash the board with this radio.station_address; check the wire from its XBee's DOUT.",
    "serial": "Check the wire from the module's TX to the board's RX.",
}
_SENSOR_FAULTS = {
    "gyro": {
        states.GYRO_STALE: ("does not answer", ""),
        states.GYRO_SATURATED: ("is saturated", "Hold it still; else replace it."),
        states.GYRO_FROZEN: ("repeats one reading", _FROZEN_FIX),
    },
    "magnetometer": {
        states.FIELD_STALE: ("does not answer", ""),
        states.FIELD_SATURATED: ("is saturated", "Take magnets and iron away."),
    },
}


def check_radio_port(station: Station) -> Check:
    link = station.link
    station.until(lambda: link.live, board.FOUND_WITHIN_S)
    assert station.bench.radio
    if link.live or not link.trouble:
        return Check("radio port", "ok", f"{station.bench.radio.name} is open")
    return port_fault("radio", link.trouble)


def port_fault(table: str, trouble: str, is_serial: bool = True) -> Check:
    fix = f"Check the address in {table}.port, and that no other program is using it."
    if is_serial and "denied" in trouble.lower():
        fix = "Close whatever else has it open; on Linux, join the group that owns it (dialout)."
    elif is_serial:
        here = ", ".join(sorted(port.device for port in comports())) or "none"
        fix = f"Check the cable and {table}.port. This computer's serial ports: {here}."
    return Check(f"{table} port", "fault", f"cannot be opened: {trouble}", fix)


def check_commands(station: Station) -> Check | None:
    """What is wrong, if a board that is heard does not answer."""
    for _ in range(_ANSWER_TRIES):
        stop = station.link.send(messages.STOP)
        while stop.pending:
            station.step()
        if stop.state == "answered":
            return None
    fix = _NO_ANSWER_FIXES[station.bench.settings.radio.model]
    return Check("radio link", "fault", "the board sends telemetry, but answers no command", fix)


def explain_silence(
    station: Station, link: Link, line: pairing.Line, radio: RadioSettings
) -> Check:
    """Asks the station's own XBee how it is set. The link must have let go of the port."""
    if link.strangers:
        message = f"a radio is heard, but not radio.board_address {radio.board_address}"
        return Check("radio link", "fault", message, "`tumble radio` prints a radio's address.")
    if link.unreadable:
        message = "the board's messages are of another version"
        return Check("radio link", "fault", message, "Run `tumble flash`.")
    if radio.model == "serial":
        return _silent_serial_link(link)
    try:
        reading = pairing.read_radio(line, radio)
    except (BenchFault, OSError) as error:
        return Check("radio link", "fault", str(error))
    # The virtual pair is always encrypted and on one network, whatever the bench file says.
    fixed = ("EE", "ID") if station.bench.settings.kind == "virtual" else ()
    wrong = [
        f"{pairing.MEANINGS[name]} should be {pairing.in_words(name, value)}"
        for name, value in pairing.differences(reading, radio, "station").items()
        if name not in fixed
    ]
    if wrong:
        message = f"the station's XBee is not set up: {'; '.join(wrong)}"
        return Check("radio link", "fault", message, "Run `tumble radio --set-up station`.")
    fix = (
        "Check that the board is powered and flashed, the wire to its XBee's DIN, and that this "
        "XBee was set up with `tumble radio --set-up board`."
    )
    return Check("radio link", "fault", "the station's XBee is set up, but hears no board", fix)


def _silent_serial_link(link: Link) -> Check:
    if link.bytes_received:
        fix = "Set the module or adapter to radio.baud, and flash the board with this bench file."
        return Check("radio link", "fault", "bytes arrive, but no messages", fix)
    fix = (
        "Check that the board is powered and flashed with this bench file, that its TX goes to "
        "the module's RX, and the ground wire."
    )
    return Check("radio link", "fault", "the port is open, but silent", fix)


def check_link(frames: Sequence[Frame]) -> Check:
    """`frames` are those that came live, one after another."""
    sent = (frames[-1].sequence - frames[0].sequence) % 2**16 + 1
    if frames[-1].boot != frames[0].boot:
        return Check("radio link", "fault", "the board has reset", "Check its power supply.")
    message = f"commands are answered, and {len(frames)} of {sent} frames arrived"
    if len(frames) < (1 - _POOR_LINK) * sent:
        fix = "Keep the antennas clear of metal and in sight of each other, or shorten the cable."
        return Check("radio link", "warning", message, fix)
    return Check("radio link", "ok", message)


def check_firmware(firmware: board.Firmware) -> Check:
    message = f"{firmware.version} ({firmware.hash})"
    if firmware.hash == firmware_hash():
        return Check("firmware", "ok", f"{message}, the same as this station's")
    message += f", but this station has {__version__} ({firmware_hash()})"
    return Check("firmware", "warning", message, "Run `tumble flash`.")


def check_sensors(frames: Sequence[Frame], on_i2c: bool) -> list[Check]:
    """A fault that shows in half of the frames is one; a late answer now and then is not."""

    def shows(fault: int) -> bool:
        return 2 * sum(bool(frame.faults & fault) for frame in frames) >= len(frames)

    if shows(states.CAN_BUS_OFF):
        return [Check("CAN bus", "fault", "the board's controller has left the bus", _CAN_FIX)]
    if shows(states.I2C_STUCK):
        return [Check("I2C bus", "fault", "a line is held low", _I2C_FIX)]
    speed, field = (
        math.hypot(*np.mean([[frame.values[name] for name in names] for frame in frames], axis=0))
        for names in (RATES, FIELDS)
    )
    checks = {
        "gyro": Check("gyro", "ok", f"reads {speed:.2f} °/s"),
        "magnetometer": Check("magnetometer", "ok", f"reads {field:.1f} µT"),
    }
    if speed > _STILL_DEG_S:
        fix = "Keep the table still. If it is, the gyro's bias is too large for a test."
        checks["gyro"] = Check(
            "gyro", "fault", f"reads {speed:.2f} °/s, but should be at rest", fix
        )
    for part, faults in _SENSOR_FAULTS.items():
        for fault, (message, fix) in faults.items():
            if shows(fault):
                checks[part] = Check(
                    part, "fault", message, fix or (_I2C_FIX if on_i2c else _CAN_FIX)
                )
    return list(checks.values())


def field_noise_ut(frames: Sequence[Frame]) -> float:
    """The scatter of the magnetometer at rest, on its worst axis."""
    fresh = [frame for frame in frames if not frame.faults & states.FIELD_STALE] or frames
    fields = [[frame.values[name] for name in FIELDS] for frame in fresh]
    return float(np.std(fields, axis=0).max())


def check_instruments(station: Station) -> list[Check]:
    cage, settings = station.cage, station.bench.settings.cage

    def all_heard() -> bool:
        return all(unit.online or unit.trouble for unit in cage.instruments)

    station.until(
        lambda: all_heard() and (cage.ready or cage.fault),
        settings.give_up_s + settings.longest_ramp_s(),
    )
    fix = "Check its power and cable, and its port, baud and model in the bench file."
    checks = [
        Check(unit.label, "fault", unit.trouble or "does not answer", fix)
        if not unit.online
        else Check(
            unit.label, "unchecked" if unit.blind_spot else "ok", unit.blind_spot or unit.identity
        )
        for unit in cage.instruments
    ]
    if coils := cage.found_on:
        message = f"coil {', '.join(coils)} was found on, and is taken to zero"
        checks.append(Check("cage", "warning", message))
    if not cage.ready and not any(check.failed for check in checks):
        checks.append(Check("cage", "fault", cage.fault or "the supplies do not come to zero"))
    return checks
