"""The exact step of a damped oscillator."""

import math

from sim_reference.numerics.compiled import inner


@inner
def swing(x: float, v: float, frequency: float, damping: float, step: float) -> tuple[float, float]:
    """x and its rate v after `step`, where ẍ + 2·damping·frequency·ẋ + frequency²·x = 0."""
    decay = damping * frequency
    squared = frequency * frequency - decay * decay
    turn = math.sqrt(abs(squared)) * step
    if turn < 1e-9:
        even, odd = 1.0, step
    elif squared > 0:
        even, odd = math.cos(turn), math.sin(turn) / turn * step
    else:
        even, odd = math.cosh(turn), math.sinh(turn) / turn * step
    fade = math.exp(-decay * step)
    return (
        fade * (x * even + (v + decay * x) * odd),
        fade * (v * even - (decay * v + frequency * frequency * x) * odd),
    )
