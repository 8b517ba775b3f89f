"""The manual says what is so."""

import re
from pathlib import Path

import pytest

from ground_station import api
from sim_reference.files.settings import dotted_keys
from sim_reference.scenario.faults import KINDS
from sim_reference.scenario.files import builtin_files

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("*docs/**/*.md"))]


def text_of(*names):
    return "\n".join((ROOT / "docs" / name).read_text(encoding="utf-8") for name in names)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_source_file_and_benchmark_that_is_named_exists(page):
    text = page.read_text("utf-8")
    packages = "flight_sw|ground_station|hil_bench|sim_reference|tests"
    paths = re.findall(rf"`((?:{packages})/[a-z0-9_/.]*)`", text)
    paths += [f"benchmarks/{name}.py" for name in re.findall(r"\bbenchmarks\.([a-z_]+)", text)]
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_every_scenario_key_fault_and_built_in_is_described():
    words = set(re.findall(r"[\w-]+", text_of("scenarios.md", "thrusters.md")))
    keys = {key.rpartition(".")[2] for key in dotted_keys(api.Scenario)}
    assert {*keys, *KINDS, *builtin_files()} - words == set()


def test_the_api_page_lists_the_whole_api_and_its_example_runs(tmp_path, monkeypatch, capsys):
    page = text_of("api.md")
    assert set(re.findall(r"^\| `(\w+)", page, re.MULTILINE)) == set(api.__all__)
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert "pass" in capsys.readouterr().out
