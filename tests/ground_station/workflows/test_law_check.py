import pytest

from ground_station.bench.file import BenchSettings
from ground_station.workflows.laws.check import check_law, scenario_to_check
from ground_station.workflows.laws.new import write_new_law
from hil_bench.board.interpreter import find_interpreter

# What `make cortex-m` measures with the thruster law of `tumble law new`
FREE_ON_THE_CORTEX_M4_KIB = 11.1


@pytest.mark.skipif(find_interpreter().name != "micropython", reason="there is no MicroPython here")
def test_the_free_heap_is_no_more_than_the_emulated_board_has(tmp_path):
    _, scenario = write_new_law(tmp_path / "jets", "thrusters")
    checked = check_law(scenario_to_check(str(scenario)), BenchSettings())
    assert FREE_ON_THE_CORTEX_M4_KIB - 3 < checked.free_heap_kib <= FREE_ON_THE_CORTEX_M4_KIB
    assert not checked.problems + checked.warnings
