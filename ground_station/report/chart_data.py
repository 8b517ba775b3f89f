"""Charts as the JSON that a report holds, with every sample, and back again.

A series is rounded to whole multiples of a power of ten. The differences between neighbours are
stored as 32-bit numbers, all the lowest bytes first, and deflated. `charts.js` reads the same.
"""

import base64
import functools
import hashlib
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from ground_station.report import panels as p
from sim_reference.numerics.arrays import Floats

_MISSING = -(2**31)
_MOST_DIGITS = 9  # of a series' largest value; they fit in 32 bits
_DIGITS, _LONG_DIGITS = 7, 5  # of its usual large values, so that a spike costs the rest nothing
_LONG = 200_000  # samples
_adapter: Any = functools.cache(TypeAdapter)


def encode(charts: Sequence[p.Chart], marks: Sequence[p.Mark]) -> dict[str, Any]:
    """Beside the fields, it has what follows from them, so that the browser need not know how."""
    series: dict[str, dict[str, Any]] = {}

    def stored(values: Floats, digits: int) -> str:
        values = np.ascontiguousarray(values, float)
        key = f"{hashlib.sha256(values.data).hexdigest()[:16]}-{digits}"
        if key not in series:  # most traces share their times
            series[key] = _packed(values, digits)
        return key

    def trace_data(trace: p.Trace) -> dict[str, Any]:
        digits = _LONG_DIGITS if len(trace.values) > _LONG else _DIGITS
        own = {"x": stored(trace.x, _MOST_DIGITS), "values": stored(trace.values, digits)}
        return vars(trace) | own | {"ink": trace.ink}

    def chart_data(chart: p.Chart) -> dict[str, Any]:
        panels = [
            vars(panel)
            | {"traces": list(map(trace_data, panel.traces)), "lanes": list(panel.lanes.items())}
            | {"limit_label": panel.limit_label, "title_lines": panel.title_lines}
            | {"legend": legend}
            for panel, legend in zip(chart.panels, p.needs_legend(chart.panels), strict=True)
        ]
        return vars(chart) | {"panels": panels, "span_s": p.whole_span_s(chart.panels)}

    return {
        "charts": list(map(chart_data, charts)),
        "marks": list(map(asdict, marks)),
        "series": series,
        "style": {"limit": p.COLOURS[2], "dashes": p.MARK_DASHES, "time_units": p.TIME_UNITS},
    }


def decode(data: Mapping[str, Any]) -> tuple[list[p.Chart], list[p.Mark]]:
    series = {key: _unpacked(packed) for key, packed in data["series"].items()}

    def built(kind: Any, given: Mapping[str, Any], **own: Any) -> Any:
        """The page may be somebody else's, or a later version's, so its fields are checked."""
        plain = {f.name: f.type for f in fields(kind) if f.name not in own}
        return kind(**{n: _adapter(t).validate_python(given[n]) for n, t in plain.items()}, **own)

    def panel_of(given: Mapping[str, Any]) -> p.Panel:
        traces = [
            built(p.Trace, each, x=series[each["x"]], values=series[each["values"]])
            for each in given["traces"]
        ]
        return built(p.Panel, {**given, "lanes": dict(given["lanes"])}, traces=traces)

    charts = [built(p.Chart, c, panels=list(map(panel_of, c["panels"]))) for c in data["charts"]]
    return charts, [built(p.Mark, mark) for mark in data["marks"]]


def _packed(values: Floats, digits: int) -> dict[str, Any]:
    known = np.isfinite(values)
    sizes = np.abs(values[known & (values != 0)])
    power = 0
    if len(sizes):
        some = np.sort(sizes[:: len(sizes) // 1000 + 1])
        usual, largest = math.log10(some[(len(some) - 1) * 99 // 100]), math.log10(sizes.max())
        power = max(math.ceil(usual) - digits, math.ceil(largest) - _MOST_DIGITS, -300)
    counts = np.where(known, np.rint(values / 10.0**power), _MISSING).astype("<i4")
    counts[1:] -= counts[:-1].copy()
    # The sign goes last, so that small steps have high bytes of 0.
    counts = (counts << 1) ^ (counts >> 31)
    deflated = zlib.compress(counts.view(np.uint8).reshape(-1, 4).T.tobytes(), 1)
    return {"power": power, "data": base64.b64encode(deflated).decode()}


def _unpacked(packed: Mapping[str, Any]) -> Floats:
    planes = np.frombuffer(zlib.decompress(base64.b64decode(packed["data"])), np.uint8)
    coded = planes.reshape(4, -1).T.copy().view("<u4").ravel()
    counts = np.cumsum(((coded >> 1) ^ -(coded & 1)).view("<i4"), dtype=np.int32)
    return np.where(counts == _MISSING, np.nan, counts * 10.0 ** packed["power"])
