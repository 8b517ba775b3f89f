"""Operators who are not at the terminal: nobody at all, or the simulated one of `tumble bench`."""

import json
import socket
from urllib.parse import urlsplit

from ground_station.bench.operator import TURN_AND_RETURN, Operator, release_request, waiting_aside
from ground_station.devices.errors import BenchFault
from sim_reference.scenario.scenario import Scenario

_ANSWER_WITHIN_S = 15.0


def named_operator(operator: str, scenario: Scenario) -> Operator | None:
    """For `operator` of a bench file. None: the person who gave the command is asked."""
    if operator == "person":
        return None
    if operator == "nobody":
        return lambda request: lambda: True
    return waiting_aside(lambda request: _send_initial_state(operator, scenario, request))


def _send_initial_state(address: str, scenario: Scenario, request: str) -> None:
    """Tells the simulated operator how this test starts. It knows when to hold and release."""
    url, body = urlsplit(address), scenario.body
    start: dict[str, object] = {"attitude_deg": body.attitude_deg, "rate_deg_s": body.rate_deg_s}
    start |= {"valves": scenario.valve_count, "release": request == release_request(scenario)}
    start["swing"] = request == TURN_AND_RETURN
    try:
        with socket.create_connection((url.hostname, url.port or 0), _ANSWER_WITHIN_S) as line:
            line.sendall(json.dumps(start).encode() + b"\n")
            with line.makefile(encoding="utf-8", errors="replace") as answers:
                answer = answers.readline(400).strip()
    except OSError as error:
        raise BenchFault(f"the operator at {address} cannot be reached: {error}") from None
    if answer != "ok":
        words = "".join(filter(str.isprintable, answer)) or "it hung up"
        raise BenchFault(f"the operator at {address} declines: {words}")
