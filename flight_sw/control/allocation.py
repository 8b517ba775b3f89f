"""Minimum-fuel control allocation for one-way nozzles of any geometry.

Nozzles whose torques are parallel or opposed make one *line*: those on a side fire together, the
two sides never. The cheapest way to any torque needs three lines at most, a *basis*; the few
bases that are ever cheapest are found once, before the valves are armed. For three nozzles at
120° or four at 90°, the result is the pseudo-inverse shifted along the null space until no thrust
is negative. Torque about an axis that no nozzle turns is left out.
"""

from math import sqrt

from flight_sw.dictionary.messages import MOST_VALVES as VALVES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight_sw.control import Vector

NOZZLE = 4  # torque x, y, z in N·m and thrust in N; no thrust means no nozzle
ALIGNED = 0.02  # sine of the angle within which nozzles share a line, or lines a plane

# A line: its unit vector, then for the + and the - side the torque and the thrust.
TORQUE = 3
THRUST = 5
LINE = 7
LINES_SIZE = LINE * (VALVES + 2)

# A basis: for each of three lines, the row that gives its torque, and ±(its number + 1).
BASIS = 12
BASES_SIZE = BASIS * 56  # three of eight


def find_lines(nozzles: "Vector", first: int, lines: "Vector", places: "Vector") -> int:
    """Fills `lines` and counts them. `places` gets ±(line + 1) for each valve, or 0."""
    for index in range(LINES_SIZE):
        lines[index] = 0.0
    count = 0
    for valve in range(VALVES):
        at = first + NOZZLE * valve
        torque = sqrt(_dot(nozzles, at, nozzles, at))
        places[valve] = 0
        if torque == 0.0 or nozzles[at + 3] <= 0.0:
            continue
        line, cosine = 0, 0.0
        while line < count:
            cosine = _dot(nozzles, at, lines, LINE * line) / torque
            if 1.0 - cosine * cosine < ALIGNED * ALIGNED:
                break
            line += 1
        if line == count:
            count, cosine = count + 1, 1.0
            for axis in range(3):
                lines[LINE * line + axis] = nozzles[at + axis] / torque
        side = 0 if cosine > 0.0 else 1
        lines[LINE * line + TORQUE + side] += torque
        lines[LINE * line + THRUST + side] += nozzles[at + 3]
        places[valve] = -line - 1 if side else line + 1
    return count


def find_bases(lines: "Vector", count: int, bases: "Vector") -> int:
    """Fills `bases` with those that are the cheapest for some torque, and counts them."""
    found = 0
    spanning = _complete(lines, count) if count else 0
    for a in range(spanning):
        for b in range(a + 1, spanning):
            for c in range(b + 1, spanning):
                for sides in range(8):
                    at = BASIS * found
                    if (
                        at < BASES_SIZE
                        and _choose(lines, count, bases, at, a, sides & 1)
                        and _choose(lines, count, bases, at + 4, b, sides >> 1 & 1)
                        and _choose(lines, count, bases, at + 8, c, sides >> 2)
                        and _invert(lines, bases, at, LINE * a, LINE * b, LINE * c)
                        and _is_cheapest(lines, count, bases, at)
                    ):
                        found += 1
    return found


def allocate(x: float, y: float, z: float, bases: "Vector", found: int, torques: "Vector") -> None:
    """Fills `torques` with each line's signed share of the torque (x, y, z), in N·m.

    No side is asked for that has no nozzle. Out of the nozzles' reach, the result is the basis
    that comes nearest, without its negative thrusts.
    """
    for line in range(VALVES):
        torques[line] = 0.0
    best, best_least = -1, -1e30
    for at in range(0, BASIS * found, BASIS):
        least = 0.0
        for row in range(at, at + BASIS, 4):
            if not bases[row + 3]:  # lines without nozzles come last
                break
            torque = bases[row] * x + bases[row + 1] * y + bases[row + 2] * z
            if torque < least:
                least = torque
                if least <= best_least:
                    break
        if least > best_least:
            best, best_least = at, least
            if least == 0.0:
                break
    if best < 0:
        return
    for row in range(best, best + BASIS, 4):
        place = int(bases[row + 3])
        if not place:
            break
        torque = bases[row] * x + bases[row + 1] * y + bases[row + 2] * z
        if torque > 0.0:
            if place > 0:
                torques[place - 1] = torque
            else:
                torques[-place - 1] = -torque


def _dot(a: "Vector", i: int, b: "Vector", j: int) -> float:
    return a[i] * b[j] + a[i + 1] * b[j + 1] + a[i + 2] * b[j + 2]


def _cross(lines: "Vector", i: int, j: int, out: "Vector", at: int) -> float:
    """Writes the cross product of two lines, and returns its length."""
    out[at] = lines[i + 1] * lines[j + 2] - lines[i + 2] * lines[j + 1]
    out[at + 1] = lines[i + 2] * lines[j] - lines[i] * lines[j + 2]
    out[at + 2] = lines[i] * lines[j + 1] - lines[i + 1] * lines[j]
    return sqrt(_dot(out, at, out, at))


def _complete(lines: "Vector", count: int) -> int:
    """Adds lines without nozzles for the axes that none turns, and returns the new count."""
    at = LINE * count
    if count == 1:
        lines[at + LINE + (0 if abs(lines[0]) < 0.5 else 1)] = 1.0  # any other direction
        _cross(lines, 0, at + LINE, lines, at)
        _cross(lines, 0, at, lines, at + LINE)
        return 3
    widest, sine = 0, 0.0
    for other in range(LINE, at, LINE):
        length = _cross(lines, 0, other, lines, at)
        if length > sine:
            widest, sine = other, length
    _cross(lines, 0, widest, lines, at)
    for other in range(LINE, at, LINE):
        if abs(_dot(lines, other, lines, at)) > ALIGNED * sine:
            return count
    for axis in range(3):
        lines[at + axis] /= sine
    return count + 1


def _choose(lines: "Vector", count: int, bases: "Vector", row: int, line: int, side: int) -> bool:
    """Names a side of a line in a row of a basis, if that side has nozzles."""
    if line >= count:
        bases[row + 3] = 0.0
        return side == 0
    bases[row + 3] = -line - 1.0 if side else line + 1.0
    return lines[LINE * line + TORQUE + side] > 0.0


def _invert(lines: "Vector", bases: "Vector", at: int, a: int, b: int, c: int) -> bool:
    """Fills the rows of a basis, unless its lines lie in one plane."""
    area = max(
        _cross(lines, b, c, bases, at),
        _cross(lines, c, a, bases, at + 4),
        _cross(lines, a, b, bases, at + 8),
    )
    volume = _dot(lines, a, bases, at)
    if abs(volume) <= 1e-4 * area:
        return False
    for row in range(at, at + BASIS, 4):
        place = bases[row + 3]
        for axis in range(3):
            bases[row + axis] *= place / abs(place) / volume if place else 0.0
    return True


def _price(lines: "Vector", line: int, side: int) -> float:
    """Thrust for each N·m."""
    return lines[LINE * line + THRUST + side] / lines[LINE * line + TORQUE + side]


def _is_cheapest(lines: "Vector", count: int, bases: "Vector", at: int) -> bool:
    """The simplex method's test: no nozzle makes its own torque for less than the basis would."""
    for line in range(count):
        price = 0.0
        for row in range(at, at + BASIS, 4):
            place = int(bases[row + 3])
            if place:
                share = _dot(bases, row, lines, LINE * line)
                price += share * _price(lines, abs(place) - 1, 0 if place > 0 else 1)
        side = 0 if price > 0.0 else 1
        if lines[LINE * line + TORQUE + side] and abs(price) > 1.001 * _price(lines, line, side):
            return False
    return True
