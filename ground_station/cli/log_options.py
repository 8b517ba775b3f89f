"""Options of the commands that read an external table."""

from enum import StrEnum
from typing import Annotated

import typer


class Decimal(StrEnum):
    point = "point"
    comma = "comma"


class DateOrder(StrEnum):
    dmy = "dmy"
    mdy = "mdy"


DecimalOption = Annotated[
    Decimal | None, typer.Option("--decimal", help="The decimal mark, if 1,234 could be either.")
]
MagUnitOption = Annotated[
    str | None, typer.Option("--mag-unit", metavar="UNIT", help="nT, uT, mT, T, mG or G.")
]


def column_list(text: str | None) -> list[str] | None:
    return None if text is None else text.split(",")
