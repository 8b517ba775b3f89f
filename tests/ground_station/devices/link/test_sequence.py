import struct

from hypothesis import given
from hypothesis import strategies as st

from flight_sw.dictionary import messages
from flight_sw.dictionary.states import COAST
from ground_station.devices.link.frames import decode
from ground_station.devices.link.sequence import Sequence

KIND = messages.VALVE_TELEMETRY
FIRST = 65_500  # so that the frame number wraps


def frame(count):
    """Valve 1 is open for 90 ms and fires three times in each frame, so its counters wrap too."""
    counts = dict.fromkeys((channel.name for channel in messages.CHANNELS[KIND]), 0)
    counts |= {"sequence": (FIRST + count) % 2**16, "board_time_ms": 100 * (FIRST + count)}
    counts |= {
        "mode": COAST,
        "valve_1_on_s": 90 * count % 2**16,
        "valve_1_firings": 3 * count % 256,
    }
    return decode(KIND, 1, struct.pack(messages.TELEMETRY[KIND], *counts.values()))


@given(st.lists(st.integers(-40, 40), max_size=150))
def test_each_frame_is_admitted_once_with_true_totals_in_whatever_order_it_comes(jumps):
    sequence, seen, newest = Sequence(frame(0)), {0}, 0
    for jump in jumps:
        count = max(newest + jump, 0)
        arrived = frame(count)
        admitted = sequence.admit(arrived)
        assert admitted == (count not in seen)
        if admitted:
            assert arrived.late == (count < newest)
            assert arrived.values["valve_1_firings"] == 3 * count
            assert arrived.values["valve_1_on_s"] == 90 * count / 1000
        seen.add(count)
        newest = max(newest, count)
        assert sequence.missing + sequence.lost == newest + 1 - len(seen)


def test_it_asks_for_the_oldest_frames_that_the_board_still_has():
    sequence = Sequence(frame(0))
    for count in (2, 5):
        sequence.admit(frame(count))
    assert (sequence.wanted(), sequence.complete_ms) == ((FIRST + 1, 0b1101), 100 * FIRST)
    sequence.admit(frame(1000))
    assert sequence.wanted() == ((FIRST + 843) % 2**16, 0xFFFF)
    assert (sequence.missing, sequence.lost) == (157, 840)


@given(st.integers(0, 255), st.binary(max_size=70))
def test_no_body_makes_the_decoder_raise(kind, body):
    decoded = decode(kind % 4, 0, body)
    assert decoded is None or len(body) == struct.calcsize(messages.TELEMETRY[kind % 4])
