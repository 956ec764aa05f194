"""`data=abr`: a labelled source clinic, and a target clinic whose labels reach only the final score."""

import logging
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import PositiveFloat, PositiveInt

from tinnitus_lightning.data.cache import key_of
from tinnitus_lightning.data.labels import check_trainable
from tinnitus_lightning.data.sources.tables import cohort_of, find_table, leave_out, require_paths
from tinnitus_lightning.data.study import Cohort, Source, Study, Windowing
from tinnitus_lightning.data.windows import Block, Layout, Windows
from tinnitus_lightning.errors import Problems, UserError, listed
from tinnitus_lightning.io.abr import EARS, Trace, parse_ear, read_trace, time_columns, trace_of_row
from tinnitus_lightning.io.tables import TABLE_SUFFIXES, as_numbers, plain, read_table
from tinnitus_lightning.settings import Names
from tinnitus_lightning.signal.abr import align
from tinnitus_lightning.signal.cleaning import Cleaning

log = logging.getLogger(__name__)


class Abr(Source):
    source: Path | None
    target: Path | None
    table: Path | None
    level: Names
    level_column: str
    step: PositiveInt
    sfreq: PositiveFloat | None = None

    def clinics(self) -> dict[str, Path | None]:
        return {"source": self.source, "target": self.target}

    def training_problems(self) -> list[str]:
        problems = Problems()
        with problems.gathering():
            problems += self.load(None, Cleaning()).cohort.problems
        return problems

    def load(
        self,
        windowing: Windowing | None,
        cleaning: Cleaning,
        layout: Layout | None = None,
        labelled: bool = True,
    ) -> Study:
        clinics = {name: path for name, path in self.clinics().items() if path}
        if not clinics or (labelled and len(clinics) < 2):
            raise UserError("Name both clinics: data.source=DIR data.target=DIR. data=abr_demo simulates two.")
        problems, parts = Problems(), []
        for name, path in clinics.items():
            with problems.gathering():
                parts.append(self._clinic(name, path, labelled and name == "source"))
        if len(parts) < len(clinics):
            raise UserError(*problems, *(problem for part in parts for problem in part.problems + part.unknown_labels))
        cohort = Cohort(
            pd.concat([part.rows for part in parts], ignore_index=True),
            parts[0].classes,
            any(part.simulated for part in parts),
            Problems(problem for part in parts for problem in part.problems + part.unknown_labels),
            origin=[f"{name}: {line}" for name, part in zip(clinics, parts, strict=True) for line in part.origin],
        )
        leave_out(cohort, self.exclude)
        if cohort.rows.empty:
            raise UserError(*cohort.problems or ["No trace is left."])
        if labelled and not parts[0].unknown_labels:
            check_trainable(cohort.rows[cohort.rows["cohort"] == "source"], str(clinics["source"]), cohort.problems)
        traces: list[Trace] = list(cohort.rows.pop("trace"))
        layout = layout or _common_layout(traces)
        recordings = cohort.rows[["subject", "recording", "label", "cohort", "ear"]].reset_index(drop=True)
        slices = [
            self._slices(name, trace, layout, cohort.problems)
            for name, trace in zip(recordings["recording"], traces, strict=True)
        ]
        index = recordings.loc[recordings.index.repeat(list(map(len, slices)))].reset_index(names="block")
        # A trace is scored as one window: the mean over its slices.
        index = index.assign(row=index.groupby("block").cumcount(), window=0)
        recordings = recordings.assign(
            sfreq=[round(1000 / trace.step_ms) for trace in traces],
            seconds=[round(trace.duration_ms, 2) / 1000 for trace in traces],
            amplitude=[trace.amplitude.std() for trace in traces],
            digest=[key_of(trace.amplitude.tolist(), round(trace.step_ms, 6)) for trace in traces],
        )
        windows = Windows(index, [Block(part[:, None]) for part in slices], layout)
        return Study(cohort, recordings, [trace.amplitude for trace in traces], windows)

    def _clinic(self, name: str, root: Path, labelled: bool) -> Cohort:
        path = self._table_of(root)
        if self._is_trace(path):
            table = pd.DataFrame({"subject": [path.stem], "path": [path.name]}, index=[1])
        else:
            required = ["subject", "ear", "label"] if labelled else ["subject", "ear"]
            table = read_table(path, required, self.columns, self.encoding, self.sheet)
        table = self._at_level(table, path)
        times = {} if "path" in table else time_columns(table)
        if "path" not in table and not times:
            raise UserError(f"{path} needs a path column, or a column for each time in milliseconds: 0, 0.02, ...")
        cohort = cohort_of(table.drop(columns=list(times)), path.parent, self, str(path))
        if times:
            cohort.rows["recording"] = [f"{path.name} row {number}" for number in cohort.rows.index]
        else:
            require_paths(cohort, str(path))
        traces, ears, failures = {}, {}, defaultdict(list)
        for number, row in cohort.rows.iterrows():
            try:
                ears[number] = EARS[parse_ear(row["ear"])] if "ear" in row else ""
                if times:
                    traces[number] = trace_of_row(table.loc[number], times, self.sfreq)
                else:
                    traces[number] = read_trace(row["path"], self.columns, self.encoding, self.sfreq)
            except UserError as error:
                failures[str(error)].append(f"{number} (subject {row['subject']})")
        cohort.problems += [f"{path}, row {listed(rows, 5)}: {reason}" for reason, rows in failures.items()]
        rows = cohort.rows.loc[list(traces)]
        # Clinics number their subjects independently.
        prefix = "source/" if name == "source" else ""
        cohort.rows = rows.assign(
            trace=list(traces.values()),
            ear=[ears[number] for number in traces],
            cohort=name,
            subject=prefix + rows["subject"],
            recording=prefix + rows["recording"],
        )
        return cohort

    def _table_of(self, root: Path) -> Path:
        if root.is_file():
            return root
        if path := find_table(root, self.table):
            return path
        tables = [path for path in root.iterdir() if path.suffix.lower() in TABLE_SUFFIXES]
        if len(tables) != 1:
            raise UserError(f"{root} has no recordings.csv (subject,label,ear,path). Add one, or set data.table.")
        return tables[0]

    def _is_trace(self, path: Path) -> bool:
        try:
            return "subject" not in read_table(path, ["time_ms", "amplitude"], self.columns, self.encoding)
        except UserError:
            return False

    def _at_level(self, table: pd.DataFrame, path: Path) -> pd.DataFrame:
        column = plain(self.level_column)
        if not self.level:
            return table
        if column not in table:
            log.warning(f"{path.name} has no column {column} (data.level_column), so all its traces are used.")
            return table
        levels = as_numbers(pd.Series(self.level)).dropna()
        wanted = table[column].map(plain).isin(map(plain, self.level)) | as_numbers(table[column]).isin(levels)
        if not wanted.any():
            raise UserError(
                f"{path} has no trace at the level {listed(self.level)}; it has {listed(table[column].unique())}. "
                "data.level takes a list, which may hold a level for each clinic."
            )
        return table[wanted]

    def _slices(self, name: str, trace: Trace, layout: Layout, problems: Problems) -> np.ndarray:
        duration = 1000 * layout.n_times / layout.sfreq
        if trace.duration_ms < 0.98 * duration:
            problems.append(f"{name} lasts {trace.duration_ms:g} ms, and the model needs {duration:g} ms.")
        n_window = min(round(duration / trace.step_ms), len(trace.amplitude))
        return align(trace.amplitude, n_window, layout.n_times, self.step)


def _common_layout(traces: list[Trace]) -> Layout:
    """The shortest duration, in the fewest points that any trace has for it."""
    duration = min(trace.duration_ms for trace in traces)
    n_times = min(round(duration / trace.step_ms) for trace in traces)
    return Layout(kind="abr", channels=["ABR"], sfreq=1000 * n_times / duration, n_times=n_times)
