"""The window stays quick with 8 hours of 10 Hz data loaded and frames arriving at 100 Hz.

A detumble test runs on the virtual bench at ten times real time, with its recorder and its twin,
in a window of 1366 × 768. Simulated hours are put before its start. A redraw is the window's
refresh and the painting that follows. Byte to pixel counts from the last read of the port that did
not yet bring a frame, to the end of the first redraw that shows it. With no display it runs on
Qt's offscreen platform.
"""

import gc
import os
import resource
import sys
import tempfile
import time
from collections import deque
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PySide6.QtCore import QSettings
from PySide6.QtWidgets import QApplication

from ground_station.report.channels import derived
from ground_station.window.connection import read_bench
from ground_station.window.feed import Feed, Sample, Update
from ground_station.window.scenario_draft import open_draft
from ground_station.window.view_model import ViewModel
from ground_station.window.widgets.launch import application
from ground_station.window.widgets.main_window import REFRESH_MS, MainWindow
from sim_reference.simulator.simulate import simulate

REDRAW_MS, LATENCY_MS, MEMORY_MB, GROWTH = 33, 100, 500, 1.25
WATCH_S = 15.0


class StampedUpdates(deque[Update]):
    def __init__(self, feed: Feed) -> None:
        super().__init__()
        self.feed = feed
        self.stamps: deque[tuple[float, float]] = deque()

    def append(self, item: Update) -> None:
        if isinstance(item, Sample) and item.in_test:
            self.stamps.append((item.time_s, self.feed.status.wall_s))
        super().append(item)


@dataclass(frozen=True)
class Figures:
    redraw_ms: np.ndarray
    cpu_ms: np.ndarray
    latency_ms: np.ndarray
    frames_hz: float


def watch(window: MainWindow, updates: StampedUpdates, seconds: float) -> Figures:
    rows, latencies = [], []
    updates.stamps.clear()
    start = time.monotonic()
    while (began := time.monotonic()) < start + seconds:
        cpu = time.thread_time()
        window.refresh()
        QApplication.processEvents()
        ended = time.monotonic()
        rows.append((ended - began, time.thread_time() - cpu))
        while updates.stamps and updates.stamps[0][0] <= window.view_model.time_s:
            latencies.append(ended - updates.stamps.popleft()[1])
        time.sleep(max(began + REFRESH_MS / 1000 - ended, 0.001))
    wall, cpu_ms = np.array(rows).T * 1000
    return Figures(wall, cpu_ms, np.array(latencies) * 1000, len(latencies) / seconds)


def load_hours(view_model: ViewModel, first: int, last: int) -> None:
    """The hours from `first` to `last` before the test.

    They come in small blocks, so that the peak of memory is the window's and not this loader's.
    """
    scenario, rows = view_model.scenario, 6000
    test = simulate(scenario).columns
    for block in range(first * 36_000 // rows, last * 36_000 // rows):
        columns = {n: np.roll(column, -block * rows)[:rows].copy() for n, column in test.items()}
        columns["time_s"] = (np.arange(rows) - rows * (block + 1)) / 10 - 5
        view_model.live.data.history.add(derived(scenario, columns))


def main() -> int:
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application()
    with tempfile.TemporaryDirectory() as scratch:
        draft = open_draft("detumble", {"duration_s": 9 * 3600, "virtual.radio_loss": 0})
        view_model = ViewModel(read_bench(), draft, speed=10, out=Path(scratch) / "run")
        window = MainWindow(
            view_model, QSettings(f"{scratch}/window.ini", QSettings.Format.IniFormat)
        )
        window.timer.stop()
        window.resize(1366, 768)
        window.show()
        gc.freeze()
        view_model.connect()
        assert view_model.session
        view_model.start_test()
        while not (view_model.live.twin and view_model.live.twin.agreement):
            window.refresh()
            QApplication.processEvents()
            time.sleep(0.03)
        feed = view_model.session.feed
        before, updates = feed.updates, StampedUpdates(feed)
        feed.updates = updates
        time.sleep(0.1)
        updates.extendleft(reversed(before))
        figures = {}
        for first, hours, span in ((0, 1, "Whole run"), (1, 8, "Whole run"), (8, 8, "2 min")):
            load_hours(view_model, first, hours)
            window.plots.set_span(span)
            watch(window, updates, 1.0)
            figures[hours, span] = watch(window, updates, WATCH_S)
        memory_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        memory_mb /= 1024 if sys.platform == "darwin" else 1
        times = view_model.live.data.history.between(0, view_model.time_s).time_s
        lost = round((times[-1] - times[0]) * 10) + 1 - len(times)
        view_model.finish()

    for (hours, span), each in figures.items():
        print(
            f"{hours} h, {span:9}: {each.frames_hz:3.0f} frames/s; redraw median "
            f"{np.median(each.redraw_ms):.1f} ms, p99 {np.percentile(each.redraw_ms, 99):.1f} ms "
            f"(CPU {np.median(each.cpu_ms):.1f} and {np.percentile(each.cpu_ms, 99):.1f} ms)"
        )
    full = [each for (hours, _), each in figures.items() if hours == 8]
    short_ms, long_ms = (np.median(figures[hours, "Whole run"].cpu_ms) for hours in (1, 8))
    results = (
        ("redraw, p99, ms", max(np.percentile(each.redraw_ms, 99) for each in full), REDRAW_MS),
        ("byte to pixel, worst, ms", max(each.latency_ms.max() for each in full), LATENCY_MS),
        ("redraw at 8 h over that at 1 h", long_ms / short_ms, GROWTH),
        ("peak memory, MB", memory_mb, MEMORY_MB),
        (f"frames lost of {len(times)}", lost, 0),
    )
    for name, figure, target in results:
        print(f"{name}: {figure:.3g} (target: at most {target})")
    return int(any(figure > target for _, figure, target in results))


if __name__ == "__main__":
    sys.exit(main())
