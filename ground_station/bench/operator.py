"""What the procedure asks of the person at the table."""

from collections.abc import Callable

from ground_station.devices.ports import in_background
from sim_reference.scenario.scenario import Scenario

# Shows a request without waiting, and returns a function that says whether it has been done.
Operator = Callable[[str], Callable[[], bool]]

HOLD_STILL = "Bring the table to rest and keep it still while the gyro's bias is measured."
TURN_AND_RETURN = (
    "The gyro shows no noise, so it may be frozen. Turn the table by about 20°, and bring it back "
    "to rest as it was."
)


def waiting_aside(confirm: Callable[[str], object]) -> Operator:
    """An operator from a function that waits, such as `input`. The station goes on polling."""

    def ask(request: str) -> Callable[[], bool]:
        answer = in_background(lambda: confirm(request))

        def done() -> bool:
            if answered := answer.done():
                answer.result()
            return answered

        return done

    return ask


def release_request(scenario: Scenario) -> str:
    body = scenario.body
    spin = [
        f"{rate:g} °/s about {axis}"
        for axis, rate in zip("xyz", body.rate_deg_s, strict=True)
        if rate
    ]
    turns = zip(("roll", "pitch", "yaw"), body.attitude_deg, strict=True)
    attitude = [f"{name} {angle:g}°" for name, angle in turns if angle]
    steps = [f"set it to {', '.join(attitude)}"] if attitude else []
    steps += [f"spin it up to {', '.join(spin)}"] if spin else []
    return f"Float the table, {', '.join([*steps, 'let go'])} and stand clear."
