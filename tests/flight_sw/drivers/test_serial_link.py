"""The board's and the station's ends of a serial link, against RFC 1055 and each other."""

from hypothesis import given
from hypothesis import strategies as st

from flight_sw.dictionary import messages
from flight_sw.drivers.serial_link import SerialLink
from ground_station.devices.radio.slip import SlipFraming

awkward = st.sampled_from(b"\xc0\xdb\xdc\xdd")
bodies = st.lists(awkward | st.integers(0, 255), max_size=59).map(bytes)
sealed = bodies.map(lambda body: messages.seal(1, 0xDBC0, body))


def board_reads(chunks):
    link, payloads, rest = SerialLink(None, 115200), [], b""
    for chunk in chunks:
        found, rest = link.unframe(rest + chunk, False)
        payloads += found
        assert len(rest) <= 130
    return payloads


def test_both_ends_escape_as_the_rfc_says():
    framed = b"\xc0a\xdb\xdc\xdb\xdd\xdc\xc0"
    assert SerialLink(None, 115200).frame(b"a\xc0\xdb\xdc") == framed
    assert SlipFraming().frame(b"a\xc0\xdb\xdc") == framed


@given(st.lists(sealed, max_size=4), st.integers(1, 90))
def test_messages_arrive_however_they_are_cut_up(sent, size):
    station = SlipFraming()
    stream = b"".join(map(station.frame, sent))
    chunks = [stream[at : at + size] for at in range(0, len(stream), size)]
    assert board_reads(chunks) == sent
    assert [message for chunk in chunks for message in station.unframe(chunk)] == sent
    assert station.corrupt == 0


@given(st.lists(st.binary(max_size=200), max_size=4), sealed)
def test_noise_does_not_cost_the_next_message(noise, message):
    station = SlipFraming()
    chunks = [*noise, station.frame(message)]
    assert board_reads(chunks)[-1] == message
    assert [found for chunk in chunks for found in station.unframe(chunk)][-1] == message


def test_a_damaged_frame_and_endless_chatter_are_counted_and_dropped():
    station = SlipFraming()
    damaged = station.frame(messages.seal(1, 2, b"hello")).replace(b"h", b"j")
    assert (station.unframe(damaged), station.corrupt) == ([], 1)
    assert (station.unframe(b"AT+NAME\r\n" * 20), station.corrupt) == ([], 2)
