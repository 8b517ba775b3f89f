"""Tables 1 to 6 of Jalali Naini and Bohlouri, Modares Mechanical Engineering 16(12), 2016."""

from dataclasses import dataclass

from sim_reference.studies.pwpf.kernel import FIRINGS, FUEL
from sim_reference.studies.pwpf.regions import BOTH, DYNAMIC, STATIC, ZERO, Span

HIGH_DENSITIES = (0.001, 0.01, 0.1, 0.5)
LOW_DENSITIES = (0.0001, 0.0005, 0.001, 0.005, 0.01)
CHARTED = (0.001, 0.01, 0.05, 0.1, 0.5)
DENSITIES = tuple(sorted({*HIGH_DENSITIES, *LOW_DENSITIES, *CHARTED}))

# Tables 3 to 6 sweep one parameter and hold the others at these. Where the paper's figure names
# no time constant, this one is assumed.
HELD_TIME_CONSTANT_S, HELD_THRESHOLD, HELD_OFF_RATIO = 0.1, 0.48, 0.1
WIDTH = "hysteresis_width"


@dataclass(frozen=True)
class PaperTable:
    title: str
    analysis: int
    level: int
    measures: tuple[int, ...]
    densities: tuple[float, ...]
    columns: dict[str, list[Span]]  # by parameter, a span for each density


def _above(*lows: float) -> list[Span]:
    return [Span(low, None) for low in lows]


def _below(*highs: float) -> list[Span]:
    return [Span(None, high) for high in highs]


def _exactly(*values: float) -> list[Span]:
    return [Span(value, value) for value in values]


_STATIC_LAGS = _above(0.15, 0.17, 0.18, 0.20, 0.22)
_DYNAMIC_LAGS = _above(0.16, 0.165, 0.17, 0.175, 0.18)

TABLES = (
    PaperTable(
        *("zero input, by fuel, 70 %", ZERO, 70, (FUEL,), HIGH_DENSITIES),
        {
            "time_constant_s": _above(0.03, 0.05, 0.12, 0.4),
            "threshold": _above(0.02, 0.03, 0.05, 0.1),
            "hysteresis": _below(0.98, 0.95, 0.9, 0.48),
        },
    ),
    PaperTable(
        *("zero input, by firings, 70 %", ZERO, 70, (FIRINGS,), HIGH_DENSITIES),
        {
            "time_constant_s": _above(0.02, 0.04, 0.05, 0.05),
            "threshold": _above(0.02, 0.03, 0.04, 0.06),
            "hysteresis": _below(0.99, 0.97, 0.92, 0.72),
        },
    ),
    PaperTable(
        *("static, 90 %", STATIC, 90, BOTH, LOW_DENSITIES),
        {
            "time_constant_s": _STATIC_LAGS,
            "threshold": _above(0.12, 0.15, 0.19, 0.23, 0.34),
            "off_ratio": _above(0.02, 0.03, 0.035, 0.04, 0.05),
            "hysteresis": _below(0.46, 0.45, 0.43, 0.42, 0.41),
        },
    ),
    PaperTable(
        *("static, 70 %", STATIC, 70, BOTH, LOW_DENSITIES),
        {
            "time_constant_s": _STATIC_LAGS,
            "threshold": _above(0.28, 0.32, 0.35, 0.38, 0.58),
            "off_ratio": _above(0.04, 0.05, 0.06, 0.07, 0.08),
            "hysteresis": _below(0.43, 0.42, 0.41, 0.4, 0.39),
        },
    ),
    # The last two give h as the width of the band: HELD_THRESHOLD × (upper - lower off ratio).
    PaperTable(
        *("dynamic, 90 %", DYNAMIC, 90, BOTH, LOW_DENSITIES),
        {
            "time_constant_s": _DYNAMIC_LAGS,
            "threshold": _above(0.21, 0.23, 0.25, 0.35, 0.38),
            "off_ratio": [*map(Span, (0.15, 0.2, 0.22, 0.27, 0.3), (0.94, 0.93, 0.92, 0.9, 0.89))],
            WIDTH: _exactly(0.377, 0.357, 0.333, 0.307, 0.289),
        },
    ),
    PaperTable(
        *("dynamic, 70 %", DYNAMIC, 70, BOTH, LOW_DENSITIES),
        {
            "time_constant_s": _DYNAMIC_LAGS,
            "threshold": _above(0.33, 0.36, 0.38, 0.51, 0.62),
            "off_ratio": [*map(Span, (0.3, 0.34, 0.38, 0.43, 0.47), (0.9, 0.86, 0.84, 0.7, 0.6))],
            WIDTH: _exactly(0.295, 0.259, 0.220, 0.130, 0.068),
        },
    ),
)


def band_width(ratios: Span | None) -> Span | None:
    """The width in h of a band of off ratios. A ratio lies between 0 and 1."""
    if ratios is None:
        return None
    width = HELD_THRESHOLD * ((1.0 if ratios.high is None else ratios.high) - (ratios.low or 0.0))
    return Span(round(width, 6), round(width, 6))
