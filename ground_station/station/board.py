"""Dealing with the board from a procedure. Each function steps the station until it is done."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from flight_sw.dictionary import messages
from flight_sw.dictionary.parameters import PARAMETERS, index_of
from flight_sw.dictionary.states import ACTUATORS, LAW_FAILED, MODES, TORQUERS, VALVES, WHEELS
from ground_station.devices.errors import BenchFault
from ground_station.devices.link.commands import Command, settings_bytes
from ground_station.devices.link.dictionary import BoardDictionary
from ground_station.devices.link.frames import Frame
from ground_station.devices.link.lines import LineLink
from ground_station.devices.link.link import Link
from ground_station.station.station import Observer, Station
from sim_reference.scenario.parameters import board_parameters
from sim_reference.scenario.scenario import Scenario

FOUND_WITHIN_S = 5.0
PATIENCE_S = 120.0  # for a link that was up to come back
GROUP_NAMES = {TORQUERS: "torquers", VALVES: "valves", WHEELS: "wheels"}
_NOT_LOADED = (messages.LAW_ABSENT, messages.LAW_UNLOADABLE, messages.LAW_WHILE_ARMED)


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
    if station.bench.settings.telemetry:  # it is listened to only, and refuses every command
        return Firmware("its own", "", 0)
    if link.latest and int(link.latest.values["status"]) & ACTUATORS:
        station.event(
            "alarm", "board_found_armed", "the board was found armed, and is being stopped"
        )
    command(station, messages.STOP)
    data = command(station, messages.IDENTIFY).data or b"\0"
    version, _, digest = data[1:].decode("ascii", "replace").partition(" ")
    link.dictionary.parameter_count = data[0]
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
        "bench file, and the wire to its RX pin"
    )


def arm(station: Station, groups: int, patience_s: float = PATIENCE_S) -> None:
    names = [name for bit, name in GROUP_NAMES.items() if groups & bit]
    label = f"arm {' and '.join(names)}" if names else "disarm"
    command(station, messages.ARM, bytes([groups]), label, patience_s)


def change_mode(station: Station, mode: str, patience_s: float = PATIENCE_S) -> None:
    command(station, messages.MODE, bytes([MODES.index(mode)]), f"mode {mode}", patience_s)


def configure(station: Station, scenario: Scenario) -> None:
    """Sets the scenario's parameters, and has the board load its modes and its law."""
    dictionary = station.link.dictionary
    dictionary.expect(scenario)
    held, wanted = read_parameters(station), board_parameters(scenario)
    outdated = "the board's firmware is too old for {}; run `tumble flash`"
    if scenario.law and "law.id" not in held:
        raise BenchFault(outdated.format(f"a law such as {scenario.law.name}"))
    for name, value in wanted.items():
        # An earlier firmware acts as if each parameter that it lacks had its default.
        if name not in held and value != PARAMETERS[index_of(name)].default:
            raise BenchFault(outdated.format(f"{name} = {value:g}"))
    set_parameters(station, {name: v for name, v in wanted.items() if held.get(name, v) != v})
    if "law.id" in held:
        answer = command(station, messages.LOAD, bytes([scenario.actuators])).data
        # Any other cause is that of an earlier test.
        if scenario.law and answer and answer[0] in _NOT_LOADED:
            raise BenchFault(scenario.law.reported_failure(answer))


def check_law(station: Station) -> None:
    """Raises, naming the cause, if a failure of the law has disarmed the board."""
    latest, dictionary = station.link.latest, station.link.dictionary
    if (law := dictionary.law) and latest and latest.faults & LAW_FAILED:
        answer = command(station, messages.LOAD, b"\0").data
        raise BenchFault(law.reported_failure(answer))


def get_requests(dictionary: BoardDictionary) -> list[tuple[bytes, str]]:
    """The arguments and labels of the `get` commands that read every parameter."""
    numbers, requests = list(dictionary.parameters), []
    while numbers:
        batch = [number for number in numbers if number < numbers[0] + messages.MOST_SETTINGS]
        first, last, numbers = batch[0], batch[-1], numbers[len(batch) :]
        requests.append((bytes([first, last - first + 1]), f"get parameters {first} to {last}"))
    return requests


def read_parameters(station: Station) -> dict[str, float]:
    dictionary, values = station.link.dictionary, dict[str, float]()
    for arguments, label in get_requests(dictionary):
        if not (read := dictionary.values_in(command(station, messages.GET, arguments, label))):
            raise BenchFault(f"the board's answer to '{label}' is malformed")
        values |= read
    return values


def set_parameters(station: Station, values: Mapping[str, float]) -> None:
    table = station.link.dictionary.parameters
    settings_bytes(values, table)  # refuse all before any is sent
    items = list(values.items())
    for first in range(0, len(items), messages.MOST_SETTINGS):
        batch = dict(items[first : first + messages.MOST_SETTINGS])
        label = "set " + ", ".join(f"{name} = {value:g}" for name, value in batch.items())
        command(station, messages.SET, settings_bytes(batch, table), label)


def save_parameters(station: Station) -> None:
    command(station, messages.SAVE)


@contextmanager
def live_frames(station: Station) -> Iterator[list[Frame]]:
    """A list that collects the frames that arrive live, until the block ends."""
    frames: list[Frame] = []

    class Listener(Observer):
        def on_frame(self, frame: Frame, now: float) -> None:
            if not frame.late:
                frames.append(frame)

    station.observers.append(listener := Listener())
    try:
        yield frames
    finally:
        station.observers.remove(listener)


def listen(station: Station, count: int) -> list[Frame]:
    """The next `count` frames that arrive live."""
    with live_frames(station) as frames:
        if not station.until(lambda: len(frames) >= count, count + PATIENCE_S):
            raise BenchFault(f"the link has been down for {PATIENCE_S:g} s")
    return frames[:count]


def _why_silent(station: Station) -> str:
    link, radio = station.link, station.bench.settings.radio
    if isinstance(link, LineLink):
        return link.why_silent
    assert isinstance(link, Link)
    if link.trouble:
        return f"radio.port cannot be opened: {link.trouble}"
    if link.strangers:
        return f"the radio hears another address, but not radio.board_address {radio.board_address}"
    if link.unreadable:
        return "the board's messages are of another version; run `tumble flash`"
    if link.bytes_received and radio.model == "xbee":
        return (
            f"the radio sends bytes that are no API frames at {radio.baud} baud and API mode "
            f"{radio.api_mode}. Is it in transparent mode? `tumble radio` sets it up"
        )
    return "no telemetry: is the board powered and flashed? `tumble doctor` checks each part"
