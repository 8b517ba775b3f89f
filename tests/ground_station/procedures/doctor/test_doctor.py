import itertools

import pytest

from flight_sw.dictionary import states
from ground_station.bench.doctor_settings import DoctorSettings
from ground_station.bench.file import BenchSettings
from ground_station.bench.opening import open_bench, simulated_geometry
from ground_station.procedures.doctor.examination import examine
from ground_station.station import board
from sim_reference.scenario.faults import Fault
from sim_reference.scenario.files import load_scenario

MOUNTS = (0, 45, [30, -20, 110])
MISWIRINGS = list(itertools.product(("torquer", "coil"), ("reversed", "swapped", "dead"), "xyz"))


def examined(faults=(), mount=45, seed=0, known=None, prepare=None, **tables):
    """What is not ok, by part. No valve may open, and all must be off at the end."""
    scenario = load_scenario("detumble", {"faults": list(faults), "table.mount_deg": mount})
    edges = []
    with open_bench(BenchSettings(**tables), scenario, seed) as bench:
        bench.clock.harness.probes.append(lambda *edge: edges.append(edge))
        if prepare:
            prepare(bench.clock)
        findings = examine(bench, known or simulated_geometry(scenario), None, lambda check: None)
        assert bench.clock.cage.currents(bench.clock.now() + 1) == (0, 0, 0)
    assert not any(kind == "valve" for kind, *_ in edges)
    assert not any({(kind, index): level for kind, index, level, _ in edges}.values())
    return {check.part: check for check in findings.checks if check.state != "ok"}


def verdicts(checks):
    return {part: check.state for part, check in checks.items()}


@pytest.mark.parametrize(("number", "miswiring"), list(enumerate(MISWIRINGS)), ids=str)
def test_each_single_miswiring_is_named_with_a_fix_and_nothing_else_is(number, miswiring):
    part, state, axis = miswiring
    kind = "coil_open" if miswiring[:2] == ("coil", "dead") else f"{part}_{state}"
    found = examined([{"kind": kind, "axis": axis}], MOUNTS[(number + number // 3) % 3], number)
    axes = axis + ("yzx"["xyz".index(axis)] if state == "swapped" else "")
    assert verdicts(found) == {f"{part} {name}": state for name in axes}
    assert all(check.fix for check in found.values())


@pytest.mark.parametrize(
    ("mount", "tables"),
    [
        (MOUNTS[0], {"board": {"profile": "lpc55", "sensors": "openimu300ri"}}),
        (MOUNTS[1], {"cage": {"reference": {"axes": ["y", "-x", "z"]}}}),
        (MOUNTS[2], {}),
    ],
)
def test_a_healthy_bench_has_nothing_to_mend(mount, tables):
    assert examined(mount=mount, seed=7, **tables) == {}


def test_a_lossy_link_is_a_warning_and_changes_no_verdict():
    found = examined([{"kind": "radio_loss"}, {"kind": "torquer_reversed"}])
    assert verdicts(found) == {"radio link": "warning", "torquer x": "reversed"}


def test_without_the_geometry_no_direction_is_claimed():
    faults = [{"kind": "torquer_reversed"}, {"kind": "torquer_dead", "axis": "z"}]
    found = verdicts(examined([*faults, {"kind": "coil_reversed"}], known=DoctorSettings()))
    assert {part: state for part, state in found.items() if state != "unchecked"} == {
        "torquer z": "dead",
        "coils": "fault",
    }
    assert len(found) == 7


@pytest.mark.parametrize(
    ("kind", "part"),
    [
        ("radio_unplugged", "radio port"),
        ("can_silent", "gyro"),
        ("can_bus_off", "CAN bus"),
        ("gyro_frozen", "gyro"),
        ("mag_saturated", "magnetometer"),
        ("mag_frozen", "torquers"),
        ("supply_silent", "supply x"),
    ],
)
def test_a_part_that_fails_is_named_and_no_torquer_or_coil_is_blamed_for_it(kind, part):
    found = examined([{"kind": kind}])
    assert found[part].failed and found[part].fix
    assert not [name for name in found if name.startswith(("torquer ", "coil "))]


def test_an_xbee_from_the_factory_is_told_from_a_dead_board():
    found = examined(prepare=lambda virtual: virtual.radios.restore_factory_settings())
    assert "API mode should be 2" in found["radio link"].message
    assert "hears no board" in examined([{"kind": "radio_blackout"}])["radio link"].message


def test_the_command_rehearses_a_fault_and_refuses_that_on_a_real_bench(tumble, tmp_path):
    fault = '--set=faults=[{kind="coil_reversed",axis="z"}]'
    result = tumble("doctor", fault)
    assert result.status == 1
    assert "cage.z.reversed = true" in result.out and "To fix: coil z." in result.out
    (tmp_path / "lab.toml").write_text('[radio]\nport = "no-such-port"')
    assert tumble("doctor", "--bench=lab.toml", fault).status == 2


def test_the_torquer_check_needs_arming_drives_one_torquer_at_a_time_and_ends_by_itself(rig):
    bench = rig()
    station = bench.station
    board.connect(station)
    with pytest.raises(board.Refused, match="not armed"):
        board.change_mode(station, "rod_check")
    board.arm(station, states.TORQUERS | states.VALVES)
    board.change_mode(station, "rod_check")
    station.pause(3)
    board.change_mode(station, "rod_check")  # does not prolong it
    station.pause(4)
    pulses = sorted(bench.pulses("torquer"), key=lambda pulse: pulse[2])
    assert [pulse[:2] for pulse in pulses] == list(itertools.product(range(3), (1, -1)))
    assert [end - start for *_, start, end in pulses] == pytest.approx([0.6] * 6)
    assert (bench.frames[-1].mode, bench.frames[-1].values["status"]) == (states.SAFE, 0)
    assert not bench.pulses("valve") and not bench.messages("alarm")


def test_the_gate_cuts_a_torquer_check_like_any_other_mode(rig):
    bench = rig()
    board.connect(bench.station)
    board.arm(bench.station, states.TORQUERS)
    board.change_mode(bench.station, "rod_check")
    bench.virtual.inject(Fault(kind="can_silent"))
    bench.station.pause(7)
    ((_, _, start, end),) = bench.pulses("torquer")
    assert end - start < 0.4
