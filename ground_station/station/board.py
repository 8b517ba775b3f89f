"""Dealing with the board from a procedure. Each function steps the station until it is done."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from flight_sw.dictionary import messages
from flight_sw.dictionary.parameters import PARAMETERS
from flight_sw.dictionary.states import ACTUATORS, MODES, TORQUERS, VALVES, WHEELS
from ground_station.devices.errors import BenchFault
from ground_station.devices.link.commands import Command, settings_bytes
from ground_station.devices.link.frames import Frame
from ground_station.station.station import Observer, Station

FOUND_WITHIN_S = 5.0
PATIENCE_S = 120.0  # for a link that was up to come back
GROUP_NAMES = {TORQUERS: "torquers", VALVES: "valves", WHEELS: "wheels"}


class Refused(BenchFault):
    """The board answered a command, and did not carry it out."""


class Unanswered(BenchFault):
    """The board may or may not have carried the command out."""


class BoardWasReset(BenchFault):
    """The board lost its parameters and its arming while we were talking to it."""


@dataclass(frozen=True)
class Firmware:
    version: str
    hash: str
    parameter_count: int


def connect(station: Station) -> Firmware:
    """Waits for telemetry, stops whatever the board was doing, and asks what it runs."""
    link = station.link
    if not station.until(lambda: link.live, PATIENCE_S if link.received else FOUND_WITHIN_S):
        raise BenchFault(_why_silent(station))
    if link.latest and int(link.latest.values["status"]) & ACTUATORS:
        station.event(
            "alarm", "board_found_armed", "the board was found armed, and is being stopped"
        )
    command(station, messages.STOP)
    data = command(station, messages.IDENTIFY).data or b"\0"
    version, _, digest = data[1:].decode("ascii", "replace").partition(" ")
    return Firmware(version, digest, data[0])


def command(
    station: Station,
    opcode: int,
    arguments: bytes = b"",
    label: str = "",
    patience_s: float = PATIENCE_S,
) -> Command:
    """Gives a command, and again after a time-out: doing any of ours twice does no more."""
    link, deadline = station.link, station.now + patience_s
    boot = link.latest.boot if link.latest else None
    while station.until(lambda: link.live, deadline - station.now) and station.now < deadline:
        if link.latest and link.latest.boot != boot:
            raise BoardWasReset("the board has reset; check its power supply")
        sent = link.send(opcode, arguments, label)
        while sent.pending:
            station.step()
        if sent.state == "answered":
            return sent
        if sent.state == "refused":
            raise Refused(f"the board refused '{sent.label}': {sent.result}")
    if patience_s < PATIENCE_S or not link.live:
        name = label or messages.COMMANDS[opcode][0]
        raise Unanswered(f"the link was down for too long for '{name}' to be answered")
    raise Unanswered(
        "the board sends telemetry but answers no command; check that it was flashed with this "
        "radio.station_address, and the wire from its XBee's DOUT"
    )


def arm(station: Station, groups: int, patience_s: float = PATIENCE_S) -> None:
    names = [name for bit, name in GROUP_NAMES.items() if groups & bit]
    label = f"arm {' and '.join(names)}" if names else "disarm"
    command(station, messages.ARM, bytes([groups]), label, patience_s)


def change_mode(station: Station, mode: str, patience_s: float = PATIENCE_S) -> None:
    command(station, messages.MODE, bytes([MODES.index(mode)]), f"mode {mode}", patience_s)


def read_parameters(station: Station) -> dict[str, float]:
    values: list[float] = []
    for first in range(0, len(PARAMETERS), messages.MOST_SETTINGS):
        count = min(messages.MOST_SETTINGS, len(PARAMETERS) - first)
        label = f"get parameters {first} to {first + count - 1}"
        data = command(station, messages.GET, bytes([first, count]), label).data
        if len(data) != 4 * count:
            raise BenchFault(f"the board's answer to '{label}' is malformed")
        # The shortest decimal that is the same float32: 0.7, not 0.699999988.
        values += [float(str(np.float32(value))) for value in struct.unpack(f"<{count}f", data)]
    return {parameter.name: value for parameter, value in zip(PARAMETERS, values, strict=True)}


def set_parameters(station: Station, values: Mapping[str, float]) -> None:
    settings_bytes(values)  # refuse all before any is sent
    items = list(values.items())
    for first in range(0, len(items), messages.MOST_SETTINGS):
        batch = dict(items[first : first + messages.MOST_SETTINGS])
        label = "set " + ", ".join(f"{name} = {value:g}" for name, value in batch.items())
        command(station, messages.SET, settings_bytes(batch), label)


def save_parameters(station: Station) -> None:
    command(station, messages.SAVE)


def listen(station: Station, count: int) -> list[Frame]:
    """The next `count` frames that arrive live."""
    frames: list[Frame] = []

    class Listener(Observer):
        def on_frame(self, frame: Frame, now: float) -> None:
            if not frame.late:
                frames.append(frame)

    station.observers.append(listener := Listener())
    try:
        if not station.until(lambda: len(frames) >= count, count + PATIENCE_S):
            raise BenchFault(f"the link has been down for {PATIENCE_S:g} s")
    finally:
        station.observers.remove(listener)
    return frames[:count]


def _why_silent(station: Station) -> str:
    link, radio = station.link, station.bench.settings.radio
    if link.trouble:
        return f"radio.port cannot be opened: {link.trouble}"
    if link.strangers:
        return f"the radio hears another address, but not radio.board_address {radio.board_address}"
    if link.unreadable:
        return "the board's messages are of another version; run `tumble flash`"
    if link.bytes_received:
        return (
            f"the radio sends bytes that are no API frames at {radio.baud} baud and API mode "
            f"{radio.api_mode}. Is it in transparent mode? `tumble radio` sets it up"
        )
    return "no telemetry: is the board powered and flashed? `tumble doctor` checks each part"
