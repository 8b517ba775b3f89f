"""Numbers and times as the window shows them, and numbers as the operator types them."""

import math
import re

from sim_reference.files.errors import InputError

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def number_text(value: float, digits: int | None) -> str:
    """With that many digits after the point; None for five significant ones."""
    text = f"{value:z.5g}" if digits is None else f"{value:z.{digits}f}"
    return text.replace("-", "−") if math.isfinite(value) else "–"


def minutes_text(seconds: float | None) -> str:
    """As on a stopwatch: 4:05, or 1:04:05."""
    if seconds is None or not math.isfinite(seconds):
        return "–"
    minutes, second = divmod(int(abs(seconds) + 1e-6), 60)
    hours, minute = divmod(minutes, 60)
    text = f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"
    return "−" + text if seconds <= -1 else text


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + ("" if text.endswith(".") else ".")


def parse_number(text: str, name: str) -> float:
    """With a decimal point or a decimal comma. `name` is that of the field, for the error."""
    text = text.strip().replace("−", "-")
    if not text:
        raise InputError(f"{name} needs a value")
    if _THOUSANDS.fullmatch(text):
        either = f"{text.replace(',', '.')} or {text.replace(',', '')}"
        raise InputError(f"{name}: {text} could be {either}; type one of those")
    if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text.replace(",", "."))):
        raise InputError(f"{name}: {text!r:.40} is not a number")
    return value


def parse_numbers(text: str, name: str) -> list[float]:
    """Separated by spaces, semicolons, or commas with a space.

    Commas alone separate only where they cannot be decimal commas, as in `0,0,17`.
    """
    parts = re.split(r"\s*;\s*|\s*,\s+|\s+,\s*|\s+", text.strip().strip("[]").strip())
    if len(parts) == 1 and (parts[0].count(",") > 1 or "." in parts[0]):
        parts = parts[0].split(",")
    return [parse_number(part, name) for part in parts]
