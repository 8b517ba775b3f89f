"""Small pieces of the sentences that analyses write."""


def listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def digits(value: float, count: int = 2) -> str:
    """To so many significant digits, with 110 where a format would give 1.1e+02."""
    return f"{float(f'{value:.{count}g}'):g}"
