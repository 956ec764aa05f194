"""All that is known of a subject beside the EEG's content: the table's columns, and how the recordings were made."""

from collections.abc import Sequence

import pandas as pd

from tinnitus_lightning.data.study import Cohort, Study
from tinnitus_lightning.data.visits import columns_after_treatment
from tinnitus_lightning.errors import UserError, listed
from tinnitus_lightning.io.tabular.quantities import as_quantity, is_absent
from tinnitus_lightning.io.tabular.tables import plain

# The columns that are measured, and the name by which a user and audit.json know each. A table's own columns have
# no spaces, so the two never meet.
CAUSES = {
    "recording length": "length",
    "trace length": "length",
    "sampling rate": "rate",
    "channel set": "channels",
    "the high-pass": "high-pass",
    "the low-pass": "low-pass",
    "the mains noise": "mains",
    "the named reference": "reference",
    "the reference": "reference",
    "the amplitude": "amplitude",
}
SITES = ("cohort", "site")
_NOMINAL = (*SITES, "centre", "center", "clinic", "hospital", "room", "device", "amplifier", "batch", "operator")
_FEW_VALUES = 5  # so many numbers are categories
_BATCH_SHARE = 0.1


def of_cohort(cohort: Cohort) -> pd.DataFrame:
    """A row for each recording that a model would see: subject, label and the table's other columns."""
    rows = cohort.rows
    if "followup" in rows:
        rows = rows[~rows["followup"].astype(bool)]
    return rows.drop(columns=["path", "recording", "followup", "trace"], errors="ignore").reset_index(drop=True)


def of_study(study: Study) -> pd.DataFrame:
    """The same for the recordings that were read, with the columns of CAUSES."""
    read = study.recordings
    table = study.cohort.rows.drop_duplicates("recording").set_index("recording").reindex(read["recording"])
    table = table.reset_index(drop=True)
    table["sampling rate"] = read["sfreq"].astype(str) + " Hz"
    if study.windows.layout.kind == "abr":
        return of_cohort(Cohort(table.assign(**{"trace length": read["seconds"]})))
    table["channel set"] = read["channels"].map(" ".join)
    table["recording length"] = read["seconds"]
    if len(made := pd.DataFrame(list(read["made"]))):
        mains = max(("mains_50", "mains_60"), key=lambda name: made[name].astype(float).fillna(0).mean())
        table["the high-pass"], table["the low-pass"] = made["high_pass"], made["low_pass"]
        table["the mains noise"], table["the amplitude"] = made[mains], made["amplitude"]
        table["the named reference"], table["the reference"] = made["named_reference"], made["common_share"]
    table = of_cohort(Cohort(table))
    return table.assign(**{"recording length": table.groupby("subject")["recording length"].transform("sum")})


def after_treatment(cohort: Cohort) -> list[str]:
    """In a study of outcome these columns follow from the label. Allowing for them would take the result away."""
    return columns_after_treatment(list(of_cohort(cohort))) if "followup" in cohort.rows else []


def by_subject(table: pd.DataFrame) -> pd.DataFrame:
    """Indexed by subject: each covariate as numbers (NaN if missing), or as categories (empty if missing)."""
    subjects, columns = table["subject"], {}
    for name, column in table.drop(columns=["subject", "label"], errors="ignore").items():
        if (values := _as_quantity(column)) is not None:
            columns[name] = values.groupby(subjects).mean()
        else:
            cells = column.astype(str).str.casefold().where(~is_absent(column), "")
            columns[name] = cells.groupby(subjects).agg(lambda own: "|".join(sorted(set(own) - {""})))
    return pd.DataFrame(columns, index=sorted(set(subjects)))


def is_quantity(column: pd.Series) -> bool:
    return pd.api.types.is_float_dtype(column)


def batches(values: pd.Series) -> list[float]:
    """The values of a quantity that many subjects share, such as a day of recording. No trend describes those."""
    counts = values.value_counts()
    return list(counts.index[counts >= max(_FEW_VALUES, _BATCH_SHARE * len(values))])


def worth_storing(table: pd.DataFrame) -> pd.DataFrame:
    """Without text that is different for nearly everyone, such as names: no analysis could use it."""
    each = by_subject(table)
    private = [name for name, own in each.items() if not is_quantity(own) and own[own != ""].nunique() > len(own) / 2]
    return table.drop(columns=[name for name in private if name not in CAUSES])


def columns_named(names: Sequence[str], table: pd.DataFrame, setting: str) -> list[str]:
    """The columns that a user means. A column of the table comes before a measure of the same name."""
    available = [name for name in table if name not in ("subject", "label")]
    columns = []
    for name in names:
        own = [column for column in available if plain(column) == plain(name)]
        if not (found := own or [column for column in available if plain(CAUSES.get(column, "")) == plain(name)]):
            known = dict.fromkeys(CAUSES.get(column, column) for column in available)
            raise UserError(f"{setting} names {name}, and the covariates are {listed(known, 40) or 'none'}.")
        columns += found
    return list(dict.fromkeys(columns))


def _as_quantity(column: pd.Series) -> pd.Series | None:
    """Numbers, or dates as numbers. None for a column of categories."""
    if column.name in _NOMINAL or (quantity := as_quantity(column)) is None:
        return None
    is_varied = quantity.values.nunique() > _FEW_VALUES or (column.name in CAUSES and quantity.values.count() > 0)
    return quantity.values if is_varied else None
