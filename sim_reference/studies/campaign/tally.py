"""The statistics of a campaign, gathered in bounded memory."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy import special  # scipy.stats takes longer to load than a thousand runs

from sim_reference.numerics.arrays import Floats
from sim_reference.studies.campaign.spread import CHOICE
from sim_reference.studies.campaign.trial import MEASURES, REFUSED, RUN, VERDICT, WORDS, Campaign

PERCENTILES = (5, 50, 95, 99)
CONFIDENCE = 0.95
# Runs are independent, so the first so many are a fair sample for charts and influences.
KEPT_RUNS = 10_000
_SIGNIFICANT = 0.01  # the chance that some key is named although none matters
_TUNABLE = (
    *("control.", "pid.", "pwpf.", "schmitt.", "pulse_width.", "notch.", "handover."),
    "thrusters.modulator",
)


@dataclass(frozen=True)
class Influence:
    key: str
    share: float  # of the variance of the runs' ranks that this key explains alone
    significant: bool


@dataclass(frozen=True)
class Band:
    """The runs that drew a value from `low` to `high`."""

    low: float
    high: float
    runs: int
    pass_share: float
    median: float  # of the first measure; infinite if half the runs never reached it
    rank: float  # their mean rank, from 0 for the best run to 1 for the worst


class Tally:
    def __init__(self, campaign: Campaign) -> None:
        first = campaign.draw(1)
        self.measures, self.names, self._owners = campaign.measures, (*first.values,), first.owners
        self._arguments = {spread.key: spread.arguments for spread in campaign.spreads}
        self.judged = campaign.scenario.requirement is not None
        self.runs = self.refused = 0
        self.verdicts: Counter[str] = Counter()
        self._rounded: list[Counter[float]] = [Counter() for _ in self.measures]
        self._kept = np.empty((KEPT_RUNS, MEASURES + len(self.measures) + len(self.names)))
        self._worst = self._kept[:0]

    def add(self, rows: Floats) -> None:
        room = self._kept[self.runs : self.runs + len(rows)]
        room[:] = rows[: len(room)]
        self.runs += len(rows)
        self.refused += int(rows[:, REFUSED].sum())
        self.verdicts.update(WORDS[int(word)] for word in rows[:, VERDICT])
        for counts, column in zip(self._rounded, self._figures(rows).T, strict=True):
            counts.update(float(f"{value:.4g}") for value in column)
        compared = np.vstack((self._worst, rows))
        self._worst = compared[[self._ranks(compared).argmax()]]

    @property
    def worst_run(self) -> int:
        return int(self._worst[0, RUN])

    @property
    def worst(self) -> dict[str, float]:
        return dict(zip(self.measures, self._figures(self._worst)[0].tolist(), strict=True))

    @property
    def worst_verdict(self) -> str:
        return WORDS[int(self._worst[0, VERDICT])]

    @property
    def sample(self) -> Floats:
        return self._kept[: self.runs]

    def measure(self, name: str) -> Floats:
        """Over the sample. What a run never reached is infinite."""
        return self._figures(self.sample)[:, self.measures.index(name)]

    def drawn(self, name: str) -> Floats:
        return self.sample[:, MEASURES + len(self.measures) + self.names.index(name)]

    def owner(self, name: str) -> str:
        """The key of the spread that a drawn value belongs to."""
        return self._owners[self.names.index(name)]

    def value_text(self, name: str, value: float, digits: int = 4) -> str:
        """A drawn value as a scenario would give it."""
        if name.endswith(CHOICE):
            return str(self._arguments[self.owner(name)][int(value) - 1])
        return f"{value:.{digits}g}"

    @property
    def passed(self) -> np.ndarray:
        return self.sample[:, VERDICT] <= WORDS.index("none")

    def pass_interval(self) -> tuple[float, float]:
        """Clopper and Pearson's, which holds when all runs pass, too."""
        passed, tail = self.verdicts["pass"], (1 - CONFIDENCE) / 2
        failed = self.runs - passed
        low = special.betaincinv(passed, failed + 1, tail) if passed else 0
        high = special.betaincinv(passed + 1, failed, 1 - tail) if failed else 1
        return float(low), float(high)

    def percentiles(self, name: str) -> dict[int, float]:
        """Over all runs, to four digits."""
        values, counts = zip(*sorted(self._rounded[self.measures.index(name)].items()), strict=True)
        reached = np.cumsum(counts) * 100
        return {p: values[np.searchsorted(reached, p * self.runs)] for p in PERCENTILES}

    def influences(self) -> list[Influence]:
        """Correlation ratios, largest first. They also find an optimum, which a slope would miss.

        The parts of a vector are added up.
        """
        ranks = self._ranks(self.sample)
        sums = {owner: np.zeros(2) for owner in self._owners}
        for name, owner in zip(self.names, self._owners, strict=True):
            groups = [ranks[members] for members in self.groups(name)]
            if len(groups) > 1 and np.ptp(ranks):
                between = sum(len(g) * (g.mean() - ranks.mean()) ** 2 for g in groups)
                sums[owner] += between / ranks.var(ddof=1), len(groups) - 1  # Kruskal and Wallis
        found = []
        for owner, (statistic, freedom) in sums.items():
            share = min(max((statistic - freedom) / max(len(ranks) - 1 - freedom, 1), 0.0), 1.0)
            chance = special.chdtrc(freedom, statistic) if freedom else 1.0
            found.append(Influence(owner, float(share), bool(chance < _SIGNIFICANT / len(sums))))
        return sorted(found, key=lambda influence: (not influence.significant, -influence.share))

    def bands(self, name: str) -> list[Band]:
        values, measure = self.drawn(name), self.measure(self.measures[0])
        ranks = (self._ranks(self.sample) - 0.5) / len(values)
        return [
            Band(
                float(values[members].min()),
                float(values[members].max()),
                len(members),
                float(self.passed[members].mean()),
                float(np.quantile(measure[members], 0.5, method="inverted_cdf")),
                float(ranks[members].mean()),
            )
            for members in self.groups(name)
        ]

    def best_bands(self) -> dict[str, Band]:
        """For each setting of the controller that was varied, where it did best."""
        return {
            name: min(self.bands(name), key=lambda band: (-band.pass_share, band.rank))
            for name in self.names
            if name.startswith(_TUNABLE)
        }

    def groups(self, name: str) -> list[np.ndarray]:
        """The sample's rows in groups of like values: one for each choice, else of equal size."""
        values = self.drawn(name)
        distinct = np.unique(values)
        if len(distinct) <= min(20, max(len(values) // 2, 1)):
            return [np.flatnonzero(values == value) for value in distinct]
        return np.array_split(np.argsort(values), min(max(math.isqrt(len(values)) // 2, 1), 10))

    def _figures(self, rows: Floats) -> Floats:
        figures = rows[:, MEASURES : MEASURES + len(self.measures)]
        return np.where(np.isnan(figures), np.inf, figures)

    def _ranks(self, rows: Floats) -> Floats:
        keys = np.column_stack((rows[:, VERDICT], self._figures(rows)))
        _, places, ties = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
        return (np.cumsum(ties) - (ties - 1) / 2)[places.ravel()]  # ties share their mean rank
