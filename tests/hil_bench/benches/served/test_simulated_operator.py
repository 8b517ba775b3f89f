import json

import numpy as np
import pytest

from flight_sw.dictionary import messages
from ground_station.station import board
from hil_bench.benches.served.simulated_operator import SimulatedOperator
from sim_reference.scenario.faults import Fault
from sim_reference.simulator.telemetry import RATES


def ask(stand_in, **request):
    usual = {"attitude_deg": [0, 0, 0], "rate_deg_s": [0, 0, 5], "valves": 0}
    stand_in.receive(json.dumps(usual | request).encode() + b"\n", 0.0)
    return stand_in.transmit(0.0).decode().strip()


def speed(frame):
    return np.linalg.norm([frame.values[name] for name in RATES])


def test_each_test_starts_as_asked_and_the_table_is_held_after_a_stop_but_not_a_reset(rig):
    bench = rig()
    station, stand_in = (
        bench.station,
        SimulatedOperator(bench.virtual, bench.scenario, lambda news: None),
    )
    board.connect(station)
    for asked, rate in ((True, 5), (False, 17)):
        assert not asked or ask(stand_in) == "ok"
        bench.frames.clear()
        board.change_mode(station, "coast")
        bench.virtual.inject(Fault(kind="board_reset", for_s=1))
        station.pause(3)
        assert speed(next(frame for frame in bench.frames if frame.mode)) == pytest.approx(
            rate, abs=0.4
        )
        assert speed(bench.frames[-1]) == pytest.approx(rate, abs=0.4)
        board.command(station, messages.STOP)
        assert speed(board.listen(station, 3)[-1]) < 0.4


def test_a_start_that_the_table_cannot_give_is_declined_with_the_reason(rig):
    bench = rig()
    stand_in = SimulatedOperator(bench.virtual, bench.scenario, lambda news: None)
    assert "tilt_limit_deg" in ask(stand_in, attitude_deg=[80, 0, 0])
    assert "0 valves and not 4" in ask(stand_in, valves=4)
    assert "body.rate_deg_s" in ask(stand_in, rate_deg_s="fast")
    stand_in.receive(b"\xff[\n[]\n", 0.0)
    assert stand_in.transmit(0.0) == b"the request is malformed\n" * 2
