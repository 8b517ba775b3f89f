"""Which laws may run here. A law is a program, so one that came with somebody else's run or
scenario runs only once the user has asked for it: by simulating, flying or checking it.
"""

import contextlib
from pathlib import Path

from sim_reference.numerics.compiled import cache_root
from sim_reference.scenario.law.law import Law, builtin_laws

_trusted: set[str] = set()


def trust(law: Law | None) -> None:
    if law is not None and law.digest not in _trusted:
        _trusted.add(law.digest)
        with contextlib.suppress(OSError):  # then it holds for this process alone
            _record(law).parent.mkdir(parents=True, exist_ok=True)
            _record(law).touch()


def is_trusted(law: Law | None) -> bool:
    if law is None or law.digest in _trusted or _record(law).exists():
        return True
    return law.digest in [builtin.digest for builtin in builtin_laws()]


def _record(law: Law) -> Path:
    return cache_root() / "trusted-laws" / law.digest
