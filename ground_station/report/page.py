"""A report page. All text is escaped and all else is embedded, so the file stands alone."""

import base64
import importlib.util
import io
import json
import zlib
from collections.abc import Iterable, Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import jinja2

from flight_sw import __version__
from ground_station.report import chart_data
from ground_station.report.panels import Chart, Mark
from sim_reference.files.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Tone = Literal["good", "bad", "warning", "plain"]
_DATA_TAG = b'<script id="chart-data" type="application/json">'


class Page:
    def __init__(self, title: str, subtitle: str = "", marks: Sequence[Mark] = ()) -> None:
        self.marks = marks
        self._title = title
        self._subtitle = subtitle
        self._blocks: list[dict[str, Any]] = []

    @property
    def charts(self) -> list[Chart]:
        return [block["chart"] for block in self._blocks if block["kind"] == "chart"]

    def banner(self, word: str, text: str, tone: Tone = "plain") -> None:
        """A verdict or a finding: one word in colour, then a sentence."""
        self._add(
            "banner", word=word, text=text.replace(" °/s", "\N{NO-BREAK SPACE}°/s"), tone=tone
        )

    def headlines(self, figures: Mapping[str, str]) -> None:
        """A row of large figures, each under its label."""
        self._add("headlines", figures=figures)

    def heading(self, text: str) -> None:
        self._add("heading", text=text)

    def paragraph(self, text: str) -> None:
        self._add("paragraph", text=text)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        self._add("table", header=header, rows=list(rows))

    def listing(self, summary: str, text: str, folded: bool = True) -> None:
        """Preformatted text, such as a scenario or a command."""
        self._add("listing", summary=summary, text=text, folded=folded)

    def chart(self, chart: Chart) -> None:
        """Drawn by the browser, where it can be zoomed and read."""
        self._add("chart", chart=chart)

    def figure(self, figure: "Figure", caption: str) -> None:
        """A fixed picture, for what a `Chart` cannot describe."""
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=150, pil_kwargs={"compress_level": 3})
        self._add("figure", png=base64.b64encode(picture.getvalue()).decode(), caption=caption)

    def write(self, path: Path) -> None:
        environment = jinja2.Environment(autoescape=True, trim_blocks=True)
        content: dict[str, Any] = {"title": self._title, "subtitle": self._subtitle}
        if charts := self.charts:
            data = json.dumps(chart_data.encode(charts, self.marks), allow_nan=False)
            data = data.replace("<", "\\u003c")  # so that no text can end the script element
            content |= {"data": data, "plotly": _plotly_js(), "script": _own_file("charts.js")}
        parts = environment.from_string(_own_file("page.html")).generate(
            content, blocks=self._blocks, charts=charts, version=__version__
        )
        with path.open("w", encoding="utf-8", errors="replace") as file:
            file.writelines(parts)

    def _add(self, kind: str, **content: Any) -> None:
        self._blocks.append({"kind": kind, **content})


def read_charts(path: Path) -> tuple[list[Chart], list[Mark]]:
    """Those of a written page. A page of pictures alone has none."""
    try:
        with path.open("rb") as lines:
            line = next((line for line in lines if line.startswith(_DATA_TAG)), b"")
        data = line.removeprefix(_DATA_TAG).rstrip().removesuffix(b"</script>")
        return chart_data.decode(json.loads(data)) if line else ([], [])
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (ValueError, LookupError, TypeError, AttributeError, zlib.error):
        raise InputError(f"{path}: is damaged; `tumble compare` writes it anew") from None


def _own_file(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _plotly_js() -> str:
    package = importlib.util.find_spec("plotly")  # its Python is of no use here, and slow to import
    if package is None or package.origin is None:
        raise ModuleNotFoundError("plotly, which draws a report's charts, is not installed")
    script = Path(package.origin).with_name("package_data") / "plotly.min.js"
    return script.read_text(encoding="utf-8")
