"""What each kind of actuator states about itself."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from sim_reference.analysis.unknown import FitKey, Unknown
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import Telemetry

# Prior standard deviations, assumed, as shares of the scenario's values.
STRENGTH_PRIOR_SIGMA = 0.05
LAG_PRIOR_SIGMA = 0.3


@dataclass(frozen=True, eq=False)
class FaultHypothesis:
    faults: tuple[tuple[str, str], ...]  # the kind and the sentence of each finding
    change: Floats  # added to the wiring: a row for each actuator; commands, then a constant
    silenced: int | None = None  # the one actuator that it says gives nothing


class Actuators(ABC):
    """The class describes a kind. An instance is what that kind was told to do in one recording."""

    name: ClassVar[str]
    title: ClassVar[str]
    group: ClassVar[int]  # its status bit, by which it is armed
    # Whether it changes the rate visibly from one row to the next, and not only over minutes.
    strong: ClassVar[bool]
    magnetic: ClassVar[bool]  # whether its torque rests on the measured field
    confirm_arming: ClassVar[bool]  # whether it can hurt somebody who stands near

    # Its chart has a lane for each column that `column` matches; the match's group is the label.
    column: ClassVar[str]
    lanes: ClassVar[Literal["signed", "totals"]]
    unit: ClassVar[str]
    scale: ClassVar[float]
    caption: ClassVar[str]

    keys: ClassVar[Mapping[str, FitKey]]  # those of the scenario that a fit may move
    strength: ClassVar[str]  # the key that holds each actuator's strength
    mean_strength: ClassVar[str | None] = None  # a key under which the mean is reported
    # The kind of finding for one that is weak, and its sentence, of its {label} and its {share}.
    weak: ClassVar[tuple[str, str]]
    not_logged: ClassVar[str]  # what a log without its commands does not say

    def __init__(self, scenario: Scenario, telemetry: Telemetry, parameters: Floats) -> None:
        self.scenario, self.telemetry, self.parameters = scenario, telemetry, parameters

    @classmethod
    def columns_in(cls, names: Iterable[str]) -> dict[str, str]:
        """Of these columns, those that hold this kind's commands, each with its label."""
        return {name: found[1] for name in names if (found := re.fullmatch(cls.column, name))}

    @classmethod
    @abstractmethod
    def is_logged(cls, scenario: Scenario, telemetry: Telemetry) -> bool:
        """Whether the telemetry has all that it takes to replay them."""

    @classmethod
    @abstractmethod
    def values(cls, scenario: Scenario) -> dict[str, Floats]:
        """Those of `keys` that the scenario has."""

    @classmethod
    @abstractmethod
    def with_values(cls, scenario: Scenario, values: Mapping[str, Floats]) -> Scenario:
        """The reverse of `values`, unchecked."""

    @abstractmethod
    def unknowns(self, scenario: Scenario) -> Iterator[Unknown]:
        """Where the runs cannot tell two apart, the earlier is fitted and the later is held."""

    @abstractmethod
    def hypotheses(self) -> Iterator[FaultHypothesis]:
        """The ways in which they can be miswired, dead or stuck."""

    @abstractmethod
    def shares(self, scenario: Scenario) -> Floats:
        """What each gave at each row, as a signed share of its full strength."""

    @abstractmethod
    def torques(self, scenario: Scenario, shares: Floats, fields_t: Floats) -> Floats:
        """The mean torque from each row to the next if they gave these shares, linear in them."""

    def plant_commands(self) -> Floats | None:
        """A row of time, channel and value for each call of `plant.motion.command`.

        None if the plant is given their `torques` instead.
        """
        return None

    @property
    def timing_sigma_s(self) -> float:
        """How well the times of `plant_commands` are known; 0 for exactly."""
        return 0.0

    def peak_torque(self, fields_t: Floats) -> Floats:
        """Rows of torques, among them the largest that could act from one row to the next."""
        return self.torques(self.scenario, self.shares(self.scenario), fields_t)

    def set_initial_state(self, scenario: Scenario, state: Floats) -> None:
        """Puts into the plant's state what the first row says of them."""
        return

    def assumptions(self) -> Iterator[str]:
        """What a replay has to assume of them."""
        return iter(())

    def notes(self, fitted: Scenario) -> Iterator[str]:
        """What must be said beside its fitted strength."""
        return iter(())

    def own_errors(self, states: Floats) -> list[Floats]:
        """Measured less replayed, for what they measure themselves, from a replay's states."""
        return []


def dead(count: int, index: int, kind: str, sentence: str) -> FaultHypothesis:
    """One of `count` actuators gives nothing."""
    change = np.zeros((count, count + 1))
    change[index, index] = -1
    return FaultHypothesis(((kind, sentence),), change, index)


def each_part(key: str, names: Iterable[str], sigmas: Floats) -> Iterator[Unknown]:
    """An unknown for each part of a vector, but for those whose sigma is zero."""
    for name, unit in zip(names, np.diag(sigmas), strict=True):
        if unit.any():
            yield Unknown(key, name, unit)
