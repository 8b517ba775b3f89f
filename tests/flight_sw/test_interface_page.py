"""hardware_docs/interface.md against the dictionary. Run this file to rewrite the page's tables."""

import re
import struct
from pathlib import Path

import cantools

from flight_sw.dictionary import messages, states
from flight_sw.dictionary.parameters import PARAMETERS

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "hardware_docs" / "interface.md"
TYPES = {"B": "uint8", "H": "uint16", "I": "uint32", "h": "int16"}
_TABLE = re.compile(r"(<!-- table: (\w+) -->\n)(?:\|.*\n)*")


def channels(kind, start, end=None):
    rows, offset = [("Byte", "Channel", "Type", "Counts a unit", "Alarm above", "Meaning")], 0
    for c in messages.CHANNELS[kind]:
        rows.append((offset, f"`{c.name}`", TYPES[c.code], c.counts, c.limit or "", c.meaning))
        offset += struct.calcsize(c.code)
    return [rows[0], *rows[1:][start:end]]


def parameter(number, row):
    allowed = ", ".join(f"{n} {choice}" for n, choice in enumerate(row.choices))
    allowed = allowed or f"{row.low:g} to {row.high:g}"
    return number, f"`{row.name}`", f"{row.default:g}", allowed, row.meaning


def signal(message, s):
    bits = f"{s.start}" if s.length == 1 else f"{s.start} to {s.start + s.length - 1}"
    size = f"{s.scale:.6g} {s.unit or ''}".strip() if s.length > 1 else ""
    return message.name, f"`{s.name}`", bits, "yes" if s.is_signed else "", size


def tables():
    torquers, valves, _ = (messages.CHANNELS[kind] for kind in sorted(messages.CHANNELS))
    shared = len([channel for channel in torquers if channel in valves])
    bus = cantools.database.load_file(ROOT / "flight_sw/dictionary/tumblebench.dbc").messages
    return {
        "state": channels(messages.TORQUER_TELEMETRY, 0, shared),
        "torquers": channels(messages.TORQUER_TELEMETRY, shared),
        "valves": channels(messages.VALVE_TELEMETRY, shared),
        "wheels": channels(messages.WHEEL_TELEMETRY, shared),
        "commands": [
            ("Opcode", "Command", "Arguments", "Data of the answer"),
            *(
                (number, f"`{name}`", *rest)
                for number, (name, *rest) in enumerate(messages.COMMANDS)
            ),
        ],
        "results": [("Result", "Meaning"), *enumerate(messages.RESULTS)],
        "faults": [
            ("Value", "Fault", "Meaning"),
            *((1 << bit, f"`{name}`", words) for bit, (name, words) in enumerate(states.FAULTS)),
        ],
        "parameters": [
            ("No.", "Parameter", "Default", "Allowed", "Meaning"),
            *(parameter(*numbered) for numbered in enumerate(PARAMETERS)),
        ],
        "frames": [
            ("Identifier", "Message", "Bytes", "From", "Meaning"),
            *((f"0x{m.frame_id:03X}", m.name, m.length, *m.senders, m.comment) for m in bus),
        ],
        "signals": [
            ("Message", "Signal", "Bits", "Signed", "One count"),
            *(signal(message, s) for message in bus for s in message.signals),
        ],
    }


def markdown(rows):
    lines = ["| " + " | ".join(str(c).replace("|", r"\|") for c in row) + " |\n" for row in rows]
    return "".join([lines[0], "|---" * len(rows[0]) + "|\n", *lines[1:]])


def rewritten(page):
    wanted = tables()
    assert sorted(name for _, name in _TABLE.findall(page)) == sorted(wanted)
    return _TABLE.sub(lambda found: found[1] + markdown(wanted[found[2]]), page)


def test_the_tables_of_the_interface_page_are_the_dictionarys():
    page = PAGE.read_text(encoding="utf-8")
    assert page == rewritten(page), "run: python tests/flight_sw/test_interface_page.py"


def test_the_page_numbers_modes_status_bits_and_kinds_as_the_dictionary_does():
    page = PAGE.read_text(encoding="utf-8")
    numbers = {mode: number for number, mode in enumerate(states.MODES)}
    for module, names in (
        (states, "torquers valves detumbled referenced wheels aligned"),
        (messages, "torquer_telemetry valve_telemetry answer command heartbeat"),
        (messages, "wheel_telemetry law_state"),
    ):
        numbers |= {name: getattr(module, name.upper()) for name in names.split()}
    assert [
        name for name, number in numbers.items() if f"| {number} | `{name}` |" not in page
    ] == []


if __name__ == "__main__":
    PAGE.write_text(rewritten(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
