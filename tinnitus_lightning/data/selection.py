"""`data.where`: which rows of a cohort's table are kept. Values are compared, and nothing is ever evaluated."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from tinnitus_lightning.data.codebook.column_types import as_text, is_category, is_date, is_typed, numbers_of
from tinnitus_lightning.data.codebook.dates import parse_dates
from tinnitus_lightning.data.codebook.entries import LEFT_OUT, Codebook
from tinnitus_lightning.errors import Problems, UserError, listed
from tinnitus_lightning.io.tabular.tables import as_numbers, plain
from tinnitus_lightning.settings import as_texts


def rows_where(conditions: Mapping[str, Any], table: pd.DataFrame, codebook: Codebook) -> pd.DataFrame:
    """For each row and condition, whether it holds. Its columns describe the conditions in words."""
    problems, holds = Problems(), {}
    for typed_name, wanted in conditions.items():
        with problems.gathering():
            name = codebook.name_for(str(typed_name), table.columns)
            if name is None:
                known = [column for column in table if codebook.role(column) not in LEFT_OUT and " " not in column]
                raise UserError(f"data.where names {typed_name}, and the table's columns are {listed(known, 40)}.")
            heading, is_private = codebook.heading(name), codebook.role(name) in LEFT_OUT
            description = f"a condition on {heading}" if is_private or name == "subject" else in_words(heading, wanted)
            holds[description] = fits(table[name], wanted, heading, is_private).to_numpy()
    problems.raise_any()
    result = pd.DataFrame(holds, index=table.index)
    if not result.all(axis=1).any():
        counts = listed(f"{holding.sum()} have {description}" for description, holding in result.items())
        raise UserError(f"data.where keeps none of the {len(table)} rows: {counts}.")
    return result


def in_words(heading: str, wanted: Any) -> str:
    if not isinstance(wanted, Mapping):
        return f"{heading} = {' or '.join(as_texts(wanted))}"
    limits = [f"{word} {wanted[key]}" for key, word in (("min", "at least"), ("max", "at most")) if key in wanted]
    return f"{heading} {' and '.join(limits)}"


def fits(values: pd.Series, wanted: Any, heading: str, is_private: bool = False, must_occur: bool = True) -> pd.Series:
    """Which values meet one condition: a value, a list of them, or `min` and `max`. A missing value meets none."""
    if isinstance(wanted, Mapping):
        return _within(values, wanted, heading)
    if not as_texts(wanted):
        raise UserError(f"data.where gives {heading} no value. Write it as in {{eyes:closed}} or {{age:{{min:40}}}}.")
    texts = as_text(values).fillna("")
    spelt, numbers = texts.map(_comparable), as_numbers(texts)
    is_text = not is_typed(values) and values.name == "subject"  # 01 and 1 are two people
    result = pd.Series(False, index=values.index)
    for text in as_texts(wanted):
        is_same = (spelt == _comparable(text)) | ((numbers == as_numbers(pd.Series([text]))[0]) & (not is_text))
        if must_occur and not is_same.any():
            held = "" if is_private else f" It has {listed(texts[texts != ''].unique())}."
            raise UserError(f"data.where asks for {text} in the column {heading}, and no row has that.{held}")
        result |= is_same.to_numpy()
    return result


def _comparable(text: str) -> str:
    """Case and spacing do not count, and a sign does."""
    return plain(text.replace("-", "\u2212") if text.startswith("-") or text.endswith(("-", "-)")) else text)


def _within(values: pd.Series, limits: Mapping[str, Any], heading: str) -> pd.Series:
    if not limits or set(limits) - {"min", "max"}:
        raise UserError(
            f"data.where has {listed(limits) or 'nothing'} for {heading}, and a range has min, max or both."
        )
    texts = pd.Series({key: str(limit) for key, limit in limits.items()}, dtype=object)
    bounds = parse_dates(texts, day_first=True) if is_date(values) else as_numbers(texts)
    if bounds.isna().any():
        kind = "a date such as 2021-03-04" if is_date(values) else "a number"
        raise UserError(f"data.where has the limit {texts[bounds.isna()].iloc[0]} for {heading}, which is not {kind}.")
    comparable = values.dt.normalize() if is_date(values) else numbers_of(values)
    if comparable.isna().all() and (is_category(values) or not is_typed(values)):
        raise UserError(f"data.where gives {heading} a range, and that column holds no numbers. List its values.")
    result = comparable.notna()
    if "min" in bounds:
        result &= comparable >= bounds["min"]
    if "max" in bounds:
        result &= comparable <= bounds["max"]
    return result
