"""Home-built cages: bridges, DACs, relays and magnetometers that take and print lines."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ground_station.devices.cage.connections import port_names
from ground_station.devices.cage.lines import Controller
from ground_station.devices.cage.settings import CageSettings
from ground_station.devices.cage.templates import Template
from ground_station.devices.errors import BenchFault
from ground_station.procedures.cage.calibration import calibrate
from ground_station.procedures.cage.follow import connect, settle
from ground_station.procedures.doctor.coils import judge_coils, pulse_coils
from sim_reference.files.errors import InputError
from sim_reference.files.settings import override, validate

FIELD = (60, -70, 50)
EXACT = {"gain_error": 0, "misalignment_deg": 0, "ambient_error_ut": 0}
PORT = "cage.supplies.a"
SIGNED = {"model": "lines", "set": "{x:.0f} {y:.0f} {z:.0f}", "counts_a": 100}
TEXT = {"model": "lines"}
LETTERS = {**TEXT, "forward": list("xyz"), "reverse": list("XYZ"), "terminator": ""}
RELAYED = {f"{axis}.relay": index for index, axis in enumerate("xyz")}
HP = {f"supplies.{n}": {"model": "hp-6038a"} for n in "abc"} | {"y.supply": "b", "z.supply": "c"}
CAGES = {
    "signed": {},
    "pairs": {
        "supplies.a.set": "{x_pos},{x_neg},{y_pos},{y_neg},{z_pos},{z_neg}",
        "supplies.a.counts_a": [100, 110, 120],
        "supplies.a.max_counts": 255,
        "supplies.a.answer": "I {_} {x_abs} {y_abs} {z_abs}",
        "supplies.a.answer_counts_a": 1000,
        "reference": {**TEXT, "ask": "m", "terminator": "", "counts_ut": 75},
    },
    "dacs": {
        "supplies.a.set": ["A{x:04d}", "B{y:04d}", "C{z:04d}"],
        "supplies.a.counts_a": 1000,
        "supplies.a.zero_counts": 2048,
        "supplies.a.gap_s": 0.04,
        "supplies.a.boot_s": 0,
    },
    "one board": {
        "supplies.a.set": "S {x_dir} {x_abs:.1f} {y_dir} {y_abs:.1f} {z_dir} {z_abs:.1f}",
        "supplies.a.setup": ["enable"],
        "supplies.a.ask": "I?",
        "supplies.a.answer": "I={x},{y},{z}",
        "reference": {**TEXT, "shares_port": "a", "ask": "B?", "answer": "B={x},{y},{z}"},
    },
    "one way": {"supplies.a.set": "{x_abs} {y_abs} {z_abs}", "relays": LETTERS, **RELAYED},
    "hp": {
        **HP,
        **RELAYED,
        "relays": LETTERS,
        "reference": {**TEXT, "shares_port": "relays", "ask": "m", "terminator": ""},
    },
}


def cage(kind="signed", **changes):
    coil = {"supply": "a", "gain_ut_a": 75, "resistance_ohm": 2, "max_current_a": 2}
    table = {"supplies": {"a": SIGNED}, "reference": TEXT, **dict.fromkeys("xyz", coil)}
    changes = CAGES[kind] | {key.replace("__", "."): value for key, value in changes.items()}
    return validate(CageSettings, override(table, changes), "bench.toml")


def half_step_ut(rig):
    return 75 * rig.settings.supplies["a"].resolution_a("x") / 2 + 1e-6


def written(rig, port=PORT):
    lines, write = [], rig.ports[port].write
    rig.ports[port].write = lambda data: (lines.append((rig.time, data)), write(data))
    return lines


@pytest.fixture(params=CAGES)
def kind(request):
    return request.param


@pytest.mark.parametrize("tick_s", [0.01, 0.05])
def test_fields_are_made_within_slew_and_limits_and_end_at_zero(rig_for, kind, tick_s):
    rig, currents = rig_for(cage(kind), tick_s, **EXACT), []
    for field in (FIELD, (-40, 30, -100), (0, 0, 0)):
        currents += [rig.hold(*field), rig.run(1)]
        assert rig.field_ut == pytest.approx(field, abs=half_step_ut(rig))
        assert np.array(rig.cage.measured_t) * 1e6 == pytest.approx(rig.field_ut, abs=0.15)
    assert not rig.alarms
    currents.append(rig.hold(500, 0, 0))
    rig.cage.off()
    currents.append(rig.run(10, until=lambda: rig.cage.is_off))
    amperes, two_s = np.vstack(currents), round(2 / tick_s)
    assert np.abs(amperes).max() == pytest.approx(2, abs=1e-3) and rig.dark
    assert 75 * np.abs(amperes[two_s:] - amperes[:-two_s]).max() <= 50 * 2.5
    assert rig.truth.relays.worst_switched_a < 0.001
    assert CageSettings(**rig.settings.model_dump(mode="json")) == rig.settings


@pytest.mark.parametrize(
    ("kind", "zero", "line"),
    [
        ("signed", b"0 0 0\n", b"100 -50 0\n"),
        ("pairs", b"0,0,0,0,0,0\n", b"100,0,0,55,0,0\n"),
        ("dacs", b"A2048\nB2048\nC2048\n", b"A3048\nB1548\nC2048\n"),
        ("one board", b"S 1 0.0 1 0.0 1 0.0\n", b"S 1 100.0 0 50.0 1 0.0\n"),
    ],
)
def test_the_bytes_are_those_of_the_template(rig_for, kind, zero, line):
    rig = rig_for(cage(kind))
    lines = written(rig)
    rig.hold(22 + 75, 2 - 37.5, -42)
    sent = b"".join(data for _, data in lines if b"?" not in data)
    assert sent.startswith(zero) and line in sent


def test_nothing_is_sent_while_an_arduino_restarts(rig_for):
    rig = rig_for(cage())
    lines = written(rig)
    rig.hold(*FIELD)
    assert rig.truth.supplies[0].board.restarts == 1 and lines[0][0] > 2.5

    hasty = rig_for(cage("one board", supplies__a__boot_s=5))
    hasty.restart(cage("one board", supplies__a__boot_s=0))
    hasty.run(10, until=lambda: hasty.cage.fault)
    assert "and boot_s" in hasty.cage.fault


def test_calibration_and_then_trim_find_the_true_cage(rig_for, kind):
    errors = {"gain_error": 0.04, "misalignment_deg": 1, "ambient_error_ut": 2}
    rig = rig_for(cage(kind), **errors)
    with rig.station() as station:
        connect(station)
        found = calibrate(station, station.cage.reference_sample)
    assert found.gain_t_a == pytest.approx(rig.truth.gain_t_a, abs=0.05e-6) and rig.dark
    rig.time += 1
    rig.restart(cage(kind, reference__trim=True))
    rig.hold(*FIELD)
    assert np.linalg.norm(rig.field_ut - FIELD) > 1.5
    rig.run(30)
    assert rig.field_ut == pytest.approx(FIELD, abs=half_step_ut(rig) + 0.25) and not rig.alarms


@pytest.mark.parametrize(("fault", "state"), [("coil_open", "dead"), ("coil_reversed", "reversed")])
def test_the_doctor_names_a_bad_coil(rig_for, kind, fault, state):
    rig = rig_for(cage(kind))
    rig.truth.set_fault(fault, True, "y")
    with rig.station() as station:
        results = pulse_coils(station, station.cage.reference_sample)
    checks = judge_coils(results, 0, rig.settings, "cage.reference.axes")
    assert [check.state for check in checks] == ["ok", state, "ok"]


def test_without_read_back_no_current_is_claimed_and_the_user_is_told(rig_for):
    rig = rig_for(cage())
    rig.hold(*FIELD)
    rig.run(1)
    assert np.isnan(rig.readings[-1].current_a).all() and rig.readings[-1].set_a[0] == 0.51
    assert [event[3] for event in rig.events if event[1] == "no_read_back"] == ["supply a"]


@pytest.mark.parametrize("kind", ["pairs", "one board"])
def test_read_back_allows_a_warm_coil_and_names_a_hot_one(rig_for, kind):
    rig = rig_for(cage(kind))
    rig.truth.circuits[2].resistance_ohm *= 1.12
    rig.hold(*FIELD)
    rig.truth.circuits[2].resistance_ohm *= 1.5
    rig.truth.circuits[2].apply(rig.time)
    rig.run(15, until=lambda: rig.cage.is_off)
    assert "does not hold coil z" in rig.cage.fault and rig.dark


def test_a_bridge_that_stays_on_is_never_called_off(rig_for):
    rig = rig_for(cage("one board"))
    with pytest.raises(BenchFault, match="x MAY STILL BE ON"), rig.station() as station:
        station.cage.ask((0, 0, 0))
        settle(station)
        rig.truth.circuits[0].current = lambda now: 1.0


def test_an_unplugged_board_is_never_called_off(rig_for):
    rig = rig_for(cage())
    with pytest.raises(BenchFault, match="x, y, z MAY STILL BE ON"), rig.station() as station:
        station.cage.ask((0, 0, 0))
        settle(station)
        rig.ports[PORT].plug(False)


@pytest.mark.parametrize("kind", ["signed", "one board"])
def test_coils_left_on_are_zeroed_and_reported_where_they_can_be_read(rig_for, kind):
    rig = rig_for(cage(kind, supplies__a__boot_s=0))
    rig.hold(*FIELD)
    rig.restart()
    rig.run(5, until=lambda: rig.cage.ready)
    assert rig.dark and rig.cage.found_on == ([] if kind == "signed" else ["x", "y", "z"])


def test_a_lost_line_is_mended_and_a_deadline_is_kept(rig_for):
    rig = rig_for(cage(slew_ut_s=10), **EXACT)
    rig.hold(150, -140, 100)
    rig.truth.supplies[0].board.receive(b"1 1 1\n", rig.time)
    rig.run(0.6)
    assert rig.field_ut == pytest.approx((150, -140, 100), abs=0.4)
    rig.cage.off(within_s=2.5)
    rig.run(2.5, until=lambda: rig.cage.is_off)
    assert rig.dark


def test_closing_sends_zero_when_there_is_no_time_for_a_ramp(rig_for):
    rig = rig_for(cage("dacs"))
    rig.hold(*FIELD)
    rig.cage.close()
    assert rig.dark


@pytest.mark.parametrize("boot_s", [0, 2.5])
def test_relays_left_crossed_under_current_are_switched_dry_and_set_anew(rig_for, boot_s):
    rig = rig_for(cage("hp", relays__boot_s=boot_s), **EXACT)
    rig.hold(-60, -70, -90)
    rig.restart()
    rig.hold(60, -70, 50)
    assert rig.field_ut == pytest.approx((60, -70, 50), abs=0.1)
    assert rig.truth.relays.worst_switched_a < 0.001


def test_a_magnetometer_that_prints_something_else_is_quoted(rig_for):
    rig = rig_for(cage(reference__answer="X: {x} Y: {y} Z: {z}"))
    rig.restart(cage())
    rig.run(6)
    assert "prints 'X: 2" in rig.alarms[0] and rig.cage.measured_t is None


@settings(max_examples=60)
@given(
    kind=st.sampled_from(list(CAGES)),
    schedule=st.lists(
        st.tuples(
            st.sampled_from(["ask", "ask", "off", "restart", "plug", "supply_error", "coil_open"]),
            st.tuples(*[st.integers(-200, 200)] * 3),
            st.integers(1, 100),
        ),
        max_size=8,
    ),
)
def test_under_any_faults_limits_hold_relays_switch_dry_and_off_means_off(rig_for, kind, schedule):
    rig = rig_for(cage(kind))
    rig.hold(*FIELD)
    ports = list(rig.ports.values())
    for action, (x, y, z), ticks in schedule:
        if action == "ask":
            rig.cage.ask(np.array([x, y, z]) * 1e-6)
        elif action == "plug":
            ports[x % len(ports)].plug(y > 0)
        elif action in ("off", "restart"):
            (rig.cage.off if action == "off" else rig.restart)()
        else:
            rig.truth.set_fault(action, y > 0, x % 3)
        for _ in range(ticks):
            assert np.abs(rig.run(0.01)).max() <= 2 + 1e-9
            assert rig.dark or not rig.cage.is_off
    for port in ports:
        port.plug(True)
    rig.cage.off()
    rig.run(20, until=lambda: rig.cage.is_off and rig.dark)
    assert rig.truth.relays.worst_switched_a < 0.001


class Feed:
    data = b""

    def read(self):
        data, self.data = self.data, b""
        return data


@given(st.integers(1, 20), st.lists(st.integers(1, 30), min_size=1), st.binary(max_size=400))
def test_half_lines_and_chatter_are_never_taken_for_a_sample(start, sizes, chatter):
    line, template = b"-123.5,678.25,901\r\n", Template("{x},{y},{z}", "xyz")
    stream = (line * 3)[start:] + b"#" + chatter.replace(b",", b"") + b"\n" + line
    controller = Controller(feed := Feed())
    controller.latest[template] = None
    while stream:
        size = sizes[len(stream) % len(sizes)]
        feed.data, stream = stream[:size], stream[size:]
        controller.receive()
        assert controller.latest[template] in (None, {"x": -123.5, "y": 678.25, "z": 901})
    assert controller.latest[template]


@given(st.tuples(*[st.floats(-1e5, 1e5)] * 3), st.sampled_from(["+.3f", "09.3f", "8.3f"]))
def test_a_template_reads_what_python_formats_and_fills_in_the_same(numbers, form):
    text = f"B = {{x:{form}}} {{y:{form}}};{{z:{form}}} uT"
    template, named = Template(text, "xyz"), dict(zip("xyz", numbers, strict=True))
    assert template.read(text.format(**named)) == pytest.approx(named, abs=0.00051)
    assert template.read(template.fill(named)) == template.read(text.format(**named))


@pytest.mark.parametrize("line", ["1 2", "12 3", "1 2 3 4", "1 2 nan", "1 2 1e999", "1.5.5 2"])
def test_a_line_with_other_numbers_is_no_sample(line):
    assert Template("{x} {y} {z}", "xyz").read(line) is None


@pytest.mark.parametrize(
    "text",
    ["{x.real}", "{x[0]}", "{x!r}", "{0}", "{}", "{w}", "{x:{y}}", "{x:>99999}", "{x}\n", "{x}µ"],
)
def test_a_template_holds_named_numbers_and_nothing_else(text):
    with pytest.raises(InputError, match=r"supplies\.a\.set"):
        cage(supplies__a__set=text + " {y} {z}")


@pytest.mark.parametrize(
    ("kind", "changes", "message"),
    [
        ("signed", {"supplies__a__counts_a": None}, "needs counts_a"),
        ("signed", {"supplies__a__counts_a": math.nan}, "counts_a should be a number above 0"),
        ("signed", {"supplies__a__counts_a": 1}, "steps of 1 A"),
        ("signed", {"supplies__a__max_counts": 127}, "needs 200 counts"),
        ("dacs", {"supplies__a__zero_counts": 1024}, "needs -976 to 3024 counts"),
        ("pairs", {"supplies__a__zero_counts": 5}, "zero_counts"),
        ("signed", {"supplies__a__set": "{x} {y}"}, "axis z is not in"),
        ("signed", {"supplies__a__set": "{x} {y_pos} {y_neg} {z}"}, "all in one way"),
        ("signed", {"supplies__a__ask": "?"}, "ask but no answer"),
        ("signed", {"supplies__a__answer": "{x} {y}"}, "x, y, z once each"),
        ("signed", {"supplies__a__terminator": ""}, "needs a terminator"),
        ("signed", {"x__channel": 3}, "has channel 3"),
        ("signed", {"x__max_voltage_v": 12}, "no voltage limit"),
        ("signed", {"supplies__b__model": "kepco-bop", "z__supply": "b"}, "has z in set"),
        ("hp", {"supplies__a__counts_a": 3}, 'key of model = "lines" only'),
        ("hp", {"x__max_current_a": 9, "x__resistance_ohm": 3}, "243 W"),
        ("hp", {"relays__reverse": list("XYz")}, "one command a relay"),
        ("hp", {"z__relay": 3}, "has relay 3"),
        ("hp", {"reference__shares_port": "a"}, "port of its own: relays"),
        ("one board", {"reference__answer": "I={x},{y},{z}"}, "taken for a current"),
    ],
)
def test_a_wrong_description_is_refused_with_its_cause(kind, changes, message):
    with pytest.raises(InputError, match=message):
        cage(kind, **changes)


def test_axes_may_give_their_channels_and_a_shared_port_is_opened_once():
    assert port_names(cage("one board", y__channel=2, z__channel=3)) == [PORT]


def test_a_board_that_listens_but_does_not_answer_is_still_set_to_zero(rig_for):
    rig = rig_for(cage("one board", supplies__a__boot_s=0))
    rig.hold(*FIELD)
    rig.ports[PORT].read = lambda: b""
    rig.restart()
    assert not rig.run(10)[-1].round(3).any() and "not found" in rig.cage.fault
