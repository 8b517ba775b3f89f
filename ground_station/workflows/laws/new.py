"""A commented law to start from, and a scenario that flies it."""

from pathlib import Path

import tomlkit

from sim_reference.files.errors import InputError
from sim_reference.scenario.files import builtin_files

_TEMPLATE = '''\
"""{summary}"""

from flight_sw.vectors import {imports}  # there are add, sub, scale, dot, cross, norm

ACTUATOR = "{actuator}"  # "torquers", "thrusters" or "wheels"

# Each has a default, or (default, least, most). A scenario's control.parameters replaces the
# defaults, a campaign can vary them, and the window sets them in flight.
PARAMETERS = {parameters}

# Names for state[0], state[1] and so on. They are zero at the start, are kept between calls, and
# appear in the telemetry as law_NAME.
STATE = ("{state}",)


def control(now, p, state):
    """Returns {result}, as three numbers.

    `now` is in SI units and the cube's axes:
      time_s, step_s   since the law began, and since its last call
      rate, field      the gyro's and the magnetometer's readings
      attitude         a quaternion, scalar first, from the cube's axes to the lab's
      error            the turn from the attitude to the set-point, as its axis times its angle
      target_rate      the set-point's own rate
      wheel_momentum   of all the wheels together
    """
{body}
'''
_PD = {
    "summary": "PD: T = kp e + kd (ω_target - ω).",
    "imports": "add, norm, scale, sub",
    "state": "error_rad",
    "result": "the torque on the body in N·m",
    "body": """\
    state[0] = norm(now.error)
    spring = scale(now.error, p.kp_nm_rad)
    damping = scale(sub(now.target_rate, now.rate), p.kd_nm_s_rad)
    return add(spring, damping)""",
}
_GAINS = '{{"kp_nm_rad": ({}, 0, 1000), "kd_nm_s_rad": ({}, 0, 1000)}}'
# By actuator: the built-in scenario to start from, and the parts of the template.
_STARTS = {
    "torquers": (
        "bcross",
        {
            "summary": "B-cross: m = k (ω × B) / ‖B‖².",
            "imports": "cross, dot, norm, scale",
            "parameters": '{"gain_nm_s": (0.002, 0, 1)}',
            "state": "dipole_a_m2",
            "result": "the mean dipole of the coming cycle in A·m²",
            "body": """\
    dipole = scale(cross(now.rate, now.field), p.gain_nm_s / dot(now.field, now.field))
    state[0] = norm(dipole)
    return dipole""",
        },
    ),
    "thrusters": ("pwpf-slew", _PD | {"parameters": _GAINS.format(20, 28)}),
    "wheels": ("wheel-slew", _PD | {"parameters": _GAINS.format(0.02, 0.06)}),
}


def write_new_law(path: Path, actuator: str) -> tuple[Path, Path]:
    """Returns the law's file and the scenario's. Neither is ever overwritten."""
    name = path.name.removesuffix(".py")
    if not name or name.startswith("."):
        raise InputError(f"{path}: give the new law a name, such as mylaw")
    law_file, scenario_file = path.with_name(f"{name}.py"), path.with_name(f"{name}.toml")
    for file in (law_file, scenario_file):
        if file.exists():
            raise InputError(f"{file}: is there already; choose another name")
    start, parts = _STARTS[actuator]
    text = builtin_files()[start].read_text(encoding="utf-8")
    scenario = tomlkit.parse(text[text.index("description =") :])
    scenario.pop("pid", None)
    scenario["description"] = f"A test of {law_file.name}"
    scenario["control"] = {"mode": "law", "law": law_file.name}
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        law_file.write_text(_TEMPLATE.format(actuator=actuator, **parts), encoding="utf-8")
        head = "# All values are assumed: put your own body and actuators here.\n"
        scenario_file.write_text(head + tomlkit.dumps(scenario), encoding="utf-8")
    except OSError as error:
        raise InputError(f"{law_file}: cannot be written: {error.strerror}") from None
    return law_file, scenario_file
