import ast
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import flight_sw
from sim_reference.files.minify import minify

TABLE = """\
ROWS = [("gain", "a long description"), ("rate", "another")]
LIMIT, FLOOR = 7, -2
def index_of(name):
    return [row[0] for row in ROWS].index(name)
"""


def minified(**modules):
    sources = {"__init__": "", "dictionary/__init__": "", "dictionary/table": TABLE, **modules}
    texts = minify({f"flight_sw/{name}.py": text.encode() for name, text in sources.items()})
    return {name: texts[f"flight_sw/{name}.py"].decode() for name in sources}


def run(folder, modules):
    for name, text in modules.items():
        path = folder / "flight_sw" / f"{name}.py"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    command = [sys.executable, "-BSEc", "import flight_sw.driver"]
    return subprocess.check_output(command, cwd=folder, text=True).strip()


def test_constants_are_written_in_and_the_tables_are_left_out(tmp_path):
    driver = """\
from flight_sw.dictionary import table
from flight_sw.dictionary.table import FLOOR as LEAST, index_of
_RATE = index_of("rate")
print(_RATE, table.LIMIT, LEAST**2)
"""
    modules = minified(driver=driver)
    assert run(tmp_path, modules) == "1 7 4"
    for word in ("_RATE", "LIMIT", "import", "description", "index_of"):
        assert word not in modules["driver"] + modules["dictionary/table"]


@pytest.mark.parametrize(
    ("driver", "printed"),
    [
        ("N = 1\ndef f():\n    global N\n    N += 1\nf()\nprint(N)", "2"),
        ("N = 1\nif N:\n    N = 5\nprint(N)", "5"),
        ("N = 1\ndef f(N):\n    return N\nprint(f(3))", "3"),
        ("L = []\nL.append(1)\nN = len(L)\nprint(N)", "1"),
        ("N = 4\nclass C:\n    N = 6\n    M = N\nprint(C.M, N)", "6 4"),
        ("N = 4\nprint(f'{N:03}')", "004"),
        ("from sys import maxsize\nN = maxsize is None\nprint(N, maxsize > 0)", "False True"),
        ("from flight_sw.dictionary.table import *\nprint(LIMIT, index_of('rate'))", "7 1"),
        ("def f():\n    from flight_sw.dictionary.table import FLOOR\n    print(FLOOR)\nf()", "-2"),
        ("import flight_sw.dictionary.table\nprint(flight_sw.dictionary.table.LIMIT)", "7"),
        ("from flight_sw.dictionary import table\ntable.LIMIT = 9\nprint(table.LIMIT)", "9"),
        ("def f(a, b=2):\n    return [a + b for a in range(a)]\nprint(f(2, b=3))", "[3, 4]"),
        ("def f(a):\n    return (lambda b: a - b)(1)\nprint(f(**{'a': 3}))", "2"),
        ("N = (1 +\n    2)  # °\nprint('°' and N); M = 2; print(M)", "3\n2"),
        ("A = B = 5\nprint(f'{A} {B}')", "5 5"),
        ("(A,) = (5,)\nprint(f'{A}')", "5"),
        ("T = ([],)\nT[0].append(1)\nN = len(T[0])\nprint(N)", "1"),
        ("N = 1\ndef N():\n    return 2\nprint(N())", "2"),
        ("E = 1\ntry:\n    1 / 0\nexcept Exception as E:\n    print(E == 1)", "False"),
        ("def f(a):\n  def g():\n    nonlocal a\n    a += 1\n  g()\n  print(a)\nf(1)", "2"),
        ("from flight_sw.dictionary import table\nprint(getattr(table, 'LIMIT', 0))", "7"),
    ],
)
def test_a_driver_does_what_it_did(tmp_path, driver, printed):
    assert run(tmp_path, minified(driver=driver)) == printed


def test_a_variable_of_the_dictionary_is_no_constant(tmp_path):
    table = "ROWS = []\nfor row in range(3):\n    ROWS.append(row)\n"
    driver = "from flight_sw.dictionary.table import ROWS\nprint(ROWS)"
    assert run(tmp_path, minified(driver=driver, **{"dictionary/table": table})) == "[0, 1, 2]"


def test_a_size_that_depends_on_the_processor_is_left_to_the_board():
    driver = "import struct\nSIZE = struct.calcsize('l')\nprint(SIZE)"
    assert minified(driver=driver)["driver"] == driver


@given(st.integers() | st.floats() | st.text() | st.binary())
def test_a_constant_keeps_its_value(value):
    text = f"VALUE = {value!r}\ndef f():\n    return VALUE\n"
    names = {"inf": float("inf"), "nan": float("nan")}
    exec(minified(driver=text)["driver"], names)
    assert repr(names["f"]()) == repr(value)


def test_a_law_and_a_file_with_an_error_come_back_unchanged():
    sources = {"law_1.py": b"GAIN = 2\ndef f(now): return GAIN", "flight_sw/bad.py": b"def ("}
    assert minify(sources) == sources


def test_each_function_of_the_firmware_stays_on_its_lines():
    def places(text):
        functions = [n for n in ast.walk(ast.parse(text)) if isinstance(n, ast.FunctionDef)]
        return {(node.name, node.lineno, node.end_lineno) for node in functions}

    root = Path(flight_sw.__file__).parents[1]
    paths = (root / "flight_sw").rglob("*.py")
    sources = {path.relative_to(root).as_posix(): path.read_bytes() for path in paths}
    texts = minify(sources)
    assert all(places(texts[name]) <= places(sources[name]) for name in sources)
    assert len(places(texts["flight_sw/loop.py"])) > 10
    assert b"namedtuple(" not in texts["flight_sw/dictionary/parameter_table.py"]
