"""The list of past runs, and what is done with those that are selected in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ground_station.window.background_jobs import BackgroundJobs
from ground_station.window.feed import LogEntry
from ground_station.window.notice import Notice
from ground_station.window.view_model import ViewModel
from ground_station.workflows.runs.listing import Listing, default_folder, list_runs
from ground_station.workflows.runs.notes import add_note

if TYPE_CHECKING:
    from ground_station.workflows.compare import Result


@dataclass(eq=False)
class FitProgress:
    folders: Sequence[Path]
    result: "Result | None" = None
    error: str = ""

    @property
    def running(self) -> bool:
        return self.result is None and not self.error


class PastRuns:
    def __init__(self, view_model: ViewModel) -> None:
        self.folder: Path | None = None  # None for the usual one
        self.listing: Listing | None = None
        self.fit: FitProgress | None = None
        self._view_model = view_model
        self._fitting = BackgroundJobs("fit")  # it takes minutes, in which other runs may be opened

    @property
    def shown_folder(self) -> Path:
        return self.folder or default_folder()

    def reload(self, folder: Path | None = None) -> None:
        """The runs of this window are listed wherever --out put them."""
        self.folder = folder or self.folder
        own = [] if self.folder else [path for path in self._view_model.recorded if path.is_dir()]
        folders = [self.shown_folder, *own]

        def show(listing: Listing) -> None:
            self.listing = listing

        self._view_model.jobs.run(lambda: list_runs(folders), show, self._view_model.show_error)

    def add_note(self, folder: Path, text: str) -> None:
        add_note(folder, text)
        view_model = self._view_model
        if view_model.review:
            view_model.review.read_notes()
        if (run := view_model.live.finished) and run.folder.resolve() == folder.resolve():
            view_model.log.add(LogEntry(None, "note", "note_added", text))
        self.reload()

    def start_fit(self, folders: Sequence[Path]) -> None:
        """As `tumble compare --fit` does, it writes fitted.toml and the report into each run."""
        if self.fit and self.fit.running:
            self._view_model.notice = Notice("warning", "A fit is already running.")
            return
        progress = self.fit = FitProgress(folders)

        def work() -> "Result":
            from ground_station.workflows.compare import compare_folders

            return compare_folders(folders, None, {}, fitting=True)

        def done(result: "Result") -> None:
            progress.result = result

        def failed(message: str) -> None:
            progress.error = message

        self._fitting.run(work, done, failed)

    def update(self) -> None:
        self._fitting.collect()
