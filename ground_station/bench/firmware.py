"""The firmware that this installation holds, and simulates."""

import functools
import hashlib
from pathlib import Path

import flight_sw


@functools.cache
def firmware_hash() -> str:
    """Of its sources, whatever line ends a checkout gave them."""
    package = Path(flight_sw.__file__).parent
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        digest.update(name.encode() + (package / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
