import itertools
import time
from contextlib import closing

import numpy as np
import pytest

from sim_reference.files.errors import InputError
from sim_reference.studies import search
from sim_reference.studies.journal import Journal
from sim_reference.studies.pools import open_pool
from sim_reference.studies.work import Work

FIRST = 10 ** np.random.default_rng(0).uniform(-2, 2, (20, 3))


def slower_first(number):
    time.sleep(0.002 * (number % 3 == 0))
    return np.array([number**2.0])


def test_results_come_in_order_and_endless_tasks_are_not_all_taken_in():
    with open_pool(cores=3) as pool:
        numbers = itertools.count()
        results = Work(pool).results(slower_first, ((number,) for number in numbers))
        assert [r[0] for r in itertools.islice(results, 40)] == [n**2 for n in range(40)]
    assert next(numbers) < 60


def test_what_the_journal_holds_is_not_done_again(tmp_path):
    done = []

    def task(number, breaks_at):
        if number == breaks_at:
            raise OSError
        done.append(number)
        return np.array([number / 3])

    with open_pool(cores=1) as pool, closing(Journal(tmp_path / "j")) as journal:  # noqa: SIM117
        with pytest.raises(OSError):
            Work(pool, journal).whole_stage(task, [(number, 6) for number in range(9)])
    done.clear()
    with open_pool(cores=1) as pool, closing(Journal(tmp_path / "j")) as journal:
        results = Work(pool, journal).whole_stage(task, [(number, None) for number in range(9)])
    assert done == [6, 7, 8]
    assert [result[0] for result in results] == [number / 3 for number in range(9)]


def test_a_journal_in_use_or_damaged_is_refused(tmp_path):
    with closing(Journal(tmp_path / "j")), pytest.raises(InputError, match="still running"):
        Journal(tmp_path / "j")
    (tmp_path / "j").write_text("no database" * 100)
    with pytest.raises(InputError, match="damaged"):
        Journal(tmp_path / "j")


@pytest.mark.parametrize(
    "algorithm",
    [lambda: search.tournament_search(FIRST), lambda: search.roulette_search(20, 0.4, 1)],
)
def test_a_search_finds_a_known_minimum_and_repeats_for_its_seed(algorithm):
    def found():
        def costs(gains):
            return (np.log(gains / (0.3, 2, 40)) ** 2).sum(axis=1)

        steps = search.generations(algorithm(), np.full(3, 0.01), np.full(3, 100.0), costs, 1)
        return list(itertools.islice(steps, 40))[-1][0][0].tolist()

    first = found()
    assert first == pytest.approx([0.3, 2, 40], rel=0.1)
    assert found() == first
