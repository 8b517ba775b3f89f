"""What the owner of a log is told about how it was read."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Notice:
    kind: str
    message: str


@dataclass
class Notes:
    read_as: dict[str, str] = field(default_factory=dict)  # by quantity: its columns and unit
    assumptions: list[tuple[str, str]] = field(default_factory=list)  # and the option to say so
    warnings: list[Notice] = field(default_factory=list)
    _kinds: set[str] = field(default_factory=set)

    def assume(self, what: str, option: str) -> None:
        self.assumptions.append((what, option))

    def warn(self, kind: str, message: str) -> None:
        self.warnings.append(Notice(kind, message))

    def warn_once(self, kind: str, message: str) -> None:
        if kind not in self._kinds:
            self._kinds.add(kind)
            self.warn(kind, message)
