"""All that differs between the kinds of actuator in replay, fit, findings, report and window."""

from sim_reference.analysis.actuators.kind import Actuators
from sim_reference.analysis.actuators.thrusters import Thrusters
from sim_reference.analysis.actuators.torquers import Torquers
from sim_reference.analysis.actuators.wheels import Wheels
from sim_reference.scenario.scenario import Scenario

KINDS: tuple[type[Actuators], ...] = (Torquers, Thrusters, Wheels)


def kinds_of(scenario: Scenario) -> list[type[Actuators]]:
    """Those that the scenario's test drives."""
    return [kind for kind in KINDS if scenario.actuators & kind.group]
