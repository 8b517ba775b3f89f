import numpy as np
import pytest

from sim_reference.files.errors import InputError
from sim_reference.files.tables.reader import parse_table
from sim_reference.files.tables.times import read_times
from sim_reference.files.tables.vectors import RATE, need_vector

QUARTERS = np.arange(12) / 4


def table(header, row):
    return parse_table("\n".join([header, *map(row, range(12)), ""]), "log")


@pytest.mark.parametrize(
    "comment",
    [
        "// Sample rate: 4.0Hz",
        "# Update Rate = 4 Hz",
        "Sampling frequency (Hz): 4",
        "% dt = 250 ms",
    ],
)
@pytest.mark.parametrize("name", [None, "PacketCounter"])
def test_a_counter_is_timed_by_the_stated_rate_and_shows_a_lost_row(comment, name):
    log = table(f"{comment}\nPacketCounter\tgx\tgy", lambda n: f"{250 + n + (n > 8) & 255}\t1\t2")
    assert read_times(log, name).seconds == pytest.approx(QUARTERS + (QUARTERS > 2) / 4)


@pytest.mark.parametrize("name", ["Counter", "sample_no", "k"])
def test_a_counter_is_no_clock(name):
    log = table(f"{name},gx", lambda n: f"{700 + n},1")
    with pytest.raises(InputError, match=r"counts the rows.*--sample-rate-hz"):
        read_times(log, name)
    assert read_times(log, name, step_s=0.25).seconds == pytest.approx(QUARTERS)
    assert read_times(log, name, "s").seconds[-1] == 11


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("secs,nsecs", lambda s, ms: f"{1_700_000_000 + s},{ms}000000"),
        ("Time,header.stamp.sec,header.stamp.nanosec", lambda s, ms: f"{s},{s},{ms}000000"),
        ("stamp.nanosec,stamp.sec", lambda s, ms: f"{ms}000000,{s}"),
        ("tv_sec,tv_usec", lambda s, ms: f"{s},{ms}000"),
        ("Time,ms", lambda s, ms: f"2024-05-01 10:00:0{s},{ms}"),
        ("hour,minute,second,ms", lambda s, ms: f"9,{58 + (s + 58) // 60},{(s + 58) % 60},{ms}"),
    ],
)
def test_a_time_in_several_columns_is_summed(header, row):
    log = table(f"{header},gx", lambda n: f"{row((n + 1) // 4, (n + 1) % 4 * 250)},1")
    assert read_times(log).seconds == pytest.approx(QUARTERS)


def test_of_two_clocks_the_finer_is_taken():
    log = table("time_s,time_ms", lambda n: f"{n // 4},{250 * n}")
    assert read_times(log).seconds == pytest.approx(QUARTERS)


def test_a_counter_of_other_packets_too_is_no_clock():
    with pytest.raises(InputError, match="counts the rows"):
        read_times(table("Packet number,gx", lambda n: f"{2 * n},1"), "1")


def test_a_duration_beside_the_time_is_no_part_of_it():
    assert read_times(table("time_s,loop_ms", lambda n: f"{n},{n}")).seconds[-1] == 11


@pytest.mark.parametrize(
    ("header", "tick"),
    [
        ("%time,field.header.stamp", 10**9),
        ("timestamp,sensor_time_us", 10**6),
        ("time,millis", 1000),
    ],
)
def test_the_sensors_clock_is_taken_and_one_that_differs_is_named(header, tick):
    def clocks(arrival_s):
        return table(header, lambda n: f"{1.7e9 + n * arrival_s},{(20 + n) * tick // 4}")

    times = read_times(clocks(0.5))
    assert times.seconds == pytest.approx(QUARTERS)
    assert "2.75 s" in times.note
    assert "5.5 s" in times.note
    assert read_times(clocks(0.251)).note is None


def test_a_stamp_that_was_never_set_is_passed_over():
    log = table("%time,field.header.stamp", lambda n: f"{1.7e9 + n / 4},0")
    assert read_times(log).seconds == pytest.approx(QUARTERS)


@pytest.mark.parametrize(
    "line",
    [
        "{}  / R: 1;2;3",
        "{} > 1,2,3",
        "{}: 1 2 3",
        "<{}> 1, 2, 3",
        "2024-05-01 {}\t1,2,3",
        "{} 1;2;3",
        "{},gx=1,gy=2,gz=3",
        "{} RX gyro: 1 2 3",
        "{} RX< 1;2;3",
        "{} | G: 1 2 3",
        "{} [INFO] gyro: 1, 2, 3",
        "gx=1 gy=2 gz=3 time={}",
    ],
)
def test_a_terminals_time_of_day_stays_one_column(line):
    log = table("", lambda n: line.format(f"14:02:{10 + n / 4:06.3f}"))
    assert read_times(log).seconds == pytest.approx(QUARTERS)
    assert need_vector(log, RATE, "123").values(log)[0].tolist() == [1, 2, 3]


@pytest.mark.parametrize("ending", [" PM", " UTC", " +01:00"])
def test_what_ends_a_time_does_not_begin_another_form(ending):
    log = table("time,a,b,c", lambda n: f"2024-05-01 2:02:{10 + n / 4}{ending},1,2,3")
    assert log.names == ["time", "a", "b", "c"]


def test_a_gyroscope_is_preferred_and_names_are_offered_whole():
    def header(*stems):
        return ",".join(f"{stem}_of_the_main_board.{axis}" for stem in stems for axis in "xyz")

    log = table(header("rotation_vector", "gyroscope"), lambda n: "1,2,3,4,5,6")
    assert need_vector(log, RATE, None).values(log)[0].tolist() == [4, 5, 6]
    with pytest.raises(InputError, match=header("gyroscope_raw")):
        need_vector(
            table(header("gyroscope_raw", "gyroscope"), lambda n: "1,2,3,4,5,6"), RATE, None
        )
