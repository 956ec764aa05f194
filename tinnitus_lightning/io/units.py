"""The ways in which files spell a voltage."""

import re
from collections.abc import Collection

_PREFIXES = {
    # The micro sign also arrives as its UTF-8 or Shift JIS bytes in Latin-1, or as a placeholder.
    1.0: "u|µ|μ|âµ|î¼|\x83ê|\\?|\ufffd|micro|mikro|mc|mk|mu",
    1e3: "m|milli",
    1e-3: "n|nano",
    1e6: "",
}


def microvolts_in(unit: str) -> float | None:
    """The microvolts in one of this unit, or None if it is no voltage."""
    text = unit.strip("\0 ()[]").lower()
    for factor, prefix in _PREFIXES.items():
        if re.fullmatch(rf"(?:{prefix})[ _-]?v(?:olts?)?", text):
            return factor
    return None


def correction(unit: str, understood: Collection[str]) -> float:
    """The factor that corrects a reader which takes every unit but the `understood` for volts."""
    return 1.0 if unit in understood else (microvolts_in(unit) or 1e6) / 1e6
