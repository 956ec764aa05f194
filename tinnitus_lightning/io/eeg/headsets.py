"""The names of the columns in the older text files of Emotiv and OpenBCI, which have no row of names."""

import re

import pandas as pd

from tinnitus_lightning.io.tabular.tables import as_numbers

_OPENBCI_BOARDS = (4, 8, 16)  # their numbers of channels
_ACCELEROMETERS = 3
_LEAST_UNIX_TIME = 1e9


def emotiv_names(first_row: list[str]) -> list[str]:
    """The names in a cell such as `labels:COUNTER INTERPOLATED AF3`, or none if there is no such cell."""
    for cell in first_row:
        key, _, names = cell.partition(":")
        if key.strip().lower() == "labels":
            return names.split()
    return []


def openbci_names(preamble: str, cells: pd.DataFrame) -> list[str]:
    """The names that today's OpenBCI software gives these columns, or none if the file is not OpenBCI's.

    A row holds a counter, the EEG, and then any number of other signals and of time stamps.
    """
    if not re.search(r"^%\s*(OpenBCI|OBCI)", preamble, re.MULTILINE):
        return []
    n_columns, n_clocks = cells.shape[1], 0
    while n_clocks < n_columns and _holds_times(cells.iloc[:, -1 - n_clocks]):
        n_clocks += 1
    n_signals = n_columns - 1 - n_clocks
    if stated := re.search(r"Number of channels\s*=\s*(\d+)", preamble, re.IGNORECASE):
        n_eeg = int(stated[1])
    else:
        n_eeg = _size_of_board(cells.iloc[:, 1 : 1 + n_signals])
    if not 0 < n_eeg <= n_signals:
        return []
    return [
        "Sample Index",
        *(f"EXG Channel {i}" for i in range(n_eeg)),
        *(f"Aux {i}" for i in range(n_signals - n_eeg)),
        *(f"Timestamp {i}" for i in range(n_clocks)),
    ]


def _size_of_board(signals: pd.DataFrame) -> int:
    """The largest number of channels that fits the columns. Some versions fill those of a larger board with zeros."""
    n_signals = signals.shape[1]
    for size in sorted(_OPENBCI_BOARDS, reverse=True):
        fits = size == n_signals or size <= n_signals - _ACCELEROMETERS
        if fits and (size <= 8 or signals.iloc[:, 8:size].apply(as_numbers).any(axis=None)):
            return size
    return 0


def _holds_times(column: pd.Series) -> bool:
    top = column.head(20)
    return bool((top.str.contains(r"\d:\d\d") | (as_numbers(top) > _LEAST_UNIX_TIME)).all())
