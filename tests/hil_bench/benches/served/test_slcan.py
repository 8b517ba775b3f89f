from hypothesis import given
from hypothesis import strategies as st

from hil_bench.benches.served.slcan import SlcanAdapter
from hil_bench.devices.wiring import CanFrame


def told(adapter, text):
    adapter.receive(text, 0.0)
    return adapter.transmit(0.0)


def test_frames_pass_both_ways_only_while_the_channel_is_open_at_the_rate_of_the_bus():
    adapter, frame = SlcanAdapter(None, 250_000), CanFrame(0x18FF6A80, b"\x01\xab", True)
    assert told(adapter, b"t1230\r") == b"\a"
    assert told(adapter, b"S8\rO\rt1230\r") == b"\r\rz\r"
    adapter.hear(frame, 0.0)
    assert (adapter.transmit(0.0), adapter.deliver(0.0)) == (b"", [])
    assert told(adapter, b"C\rS5\rO\rt12321") == b"\r\r\r"
    assert told(adapter, b"1FF\r") == b"z\r"
    adapter.hear(frame, 0.0)
    assert adapter.transmit(0.0) == b"T18FF6A80201AB\r"
    assert adapter.deliver(0.0) == [CanFrame(0x123, b"\x11\xff")]


@given(st.lists(st.text("tTSOCL0128aF\n ", max_size=14), max_size=6))
def test_any_line_gets_one_answer_and_only_sound_frames_reach_the_bus(lines):
    adapter = SlcanAdapter(None, 1_000_000)
    answers = told(adapter, "\r".join(["O", *lines, ""]).encode())
    assert answers.count(b"\r") + answers.count(b"\a") == len(lines) + 1
    assert all(f.identifier < 2 ** (29 if f.extended else 11) for f in adapter.deliver(0.0))
