"""JAX's half of `benchmarks.campaign_jax`: B-dot detumbles, written by hand, with none of our code.

RK4 at 0.1 s, a run in each lane of `vmap`, until the last one has settled. Arguments: an .npz file
with each run's inertia, dipoles, rate and field, and a file to write the settle times to.

It is the fastest of the forms that were tried, which took up to four times as long: JAX's usual
single precision, components apart, and a barrier that keeps XLA from working out a slope once for
each of its users. `campaign_jax` gives it wide vectors and one thread, which is faster than two.
"""

import sys
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

GAIN_A_M2_S, LAG_S, SHORTEST, LONGEST = 1000.0, 0.025, 0.05, 0.7
BELOW_RAD_S, HOLD_S, DURATION_S, FIELD_STEP_S = np.radians(0.3), 10.0, 18_000, 5.0
EDGES = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.898, 1])  # 0.898: the field is read

Parts = list[Any]  # a vector as its components, which XLA fuses better than a short last axis


def cross(a: Parts, b: Parts) -> Parts:
    return [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]


def moved(a: Parts, b: Parts, h: Any) -> Parts:
    return [x + h * y for x, y in zip(a, b, strict=True)]


def in_body(q: Parts, v: Parts) -> Parts:
    twist = cross(v, q[1:4])
    return moved(v, moved(cross(twist, q[1:4]), twist, q[0]), 2)


def slope(y: Parts, inertia: Parts, dipole: Parts, field: Parts) -> Parts:
    q, rate = y[:4], y[4:]
    momentum = [i * w for i, w in zip(inertia, rate, strict=True)]
    torque = moved(cross(dipole, in_body(q, field)), cross(rate, momentum), -1)
    turning = [-(q[1] * rate[0] + q[2] * rate[1] + q[3] * rate[2])]
    turning += moved(cross(q[1:], rate), rate, q[0])
    spin_up = [t / i for t, i in zip(torque, inertia, strict=True)]
    return jax.lax.optimization_barrier([part / 2 for part in turning] + spin_up)


def rk4(y: Parts, h: Any, *inputs: Parts) -> Parts:
    k1 = slope(y, *inputs)
    k2 = slope(moved(y, k1, h / 2), *inputs)
    k3 = slope(moved(y, k2, h / 2), *inputs)
    k4 = slope(moved(y, k3, h), *inputs)
    y = moved(y, moved(moved(k1, k4, 1), moved(k2, k3, 1), 2), h / 6)
    scale = 1.5 - 0.5 * sum(part * part for part in y[:4])
    return [part * scale for part in y[:4]] + y[4:]


def charge(time: Any) -> Any:
    """The integral of a coil's current since it was switched on."""
    time = jnp.maximum(time, 0)
    return time - LAG_S * (1 - jnp.exp(-time / LAG_S))


def cycle(second: Any, run: Any, inertia: Parts, dipoles: Parts, here: Parts, next_: Parts) -> Any:
    """One second of one run. `here` and `next_` are the field's samples on either side of it."""
    y, previous, duty, since = run

    def field(phase: Any) -> Parts:
        return moved(here, moved(next_, here, -1), (second % FIELD_STEP_S + phase) / FIELD_STEP_S)

    def step(carry: Any, edges: Any) -> Any:
        (y, _, since), (start, end) = carry, edges
        on = charge(end) - charge(start)
        means = [(on - charge(end - abs(d)) + charge(start - abs(d))) * jnp.sign(d) for d in duty]
        dipole = [m * mean / (end - start) for m, mean in zip(dipoles, means, strict=True)]
        later = rk4(y, end - start, inertia, dipole, field((start + end) / 2))
        below = sum(w * w for w in later[4:]) < BELOW_RAD_S**2
        held = second + start - since >= HOLD_S
        since = jnp.where(held, since, jnp.where(below, jnp.minimum(since, second + end), jnp.inf))
        return (later, y[:4], since), None

    (y, at_reading, since), _ = jax.lax.scan(step, (y, y[:4], since), (EDGES[:-1], EDGES[1:]))
    sample = in_body(at_reading, field(EDGES[-2]))
    gain = -GAIN_A_M2_S / jnp.sqrt(sum(b * b for b in sample)) / (sum(dipoles) / 3) * (second > 0)
    shares = [jnp.clip(gain * change, -LONGEST, LONGEST) for change in moved(sample, previous, -1)]
    return y, sample, [jnp.where(abs(s) < SHORTEST, 0, jnp.round(s, 3)) for s in shares], since


@jax.jit
def settle_times(inertia: Any, dipoles: Any, rate: Any, fields: Any) -> Any:
    """The last axis of each is the run. `fields` is [time, component, run]."""
    zero = jnp.zeros_like(rate[0])

    def one_second(carry: Any) -> Any:
        second, runs = carry
        at = second // int(FIELD_STEP_S)
        given = [*inertia], [*dipoles], [*fields[at]], [*fields[at + 1]]
        return second + 1, jax.vmap(cycle, (None, 0, 0, 0, 0, 0))(second, runs, *given)

    def unsettled(carry: Any) -> Any:
        return (carry[0] < DURATION_S) & (carry[0] - carry[1][3] < HOLD_S + 1).any()

    start = [zero + 1, zero, zero, zero, *rate], [zero] * 3, [zero] * 3, zero + jnp.inf
    return jax.lax.while_loop(unsettled, one_second, (0, start))[1][3]


if __name__ == "__main__":
    case = np.load(sys.argv[1])
    names = ("inertia_kg_m2", "dipole_a_m2", "rate_rad_s", "field_t")
    np.save(sys.argv[2], settle_times(*(case[name] for name in names)))
