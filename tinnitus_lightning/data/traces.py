"""ABR traces of any rate and duration, as windows of one layout."""

import numpy as np
import pandas as pd

from tinnitus_lightning.data.study import WholeTraces, Windowing
from tinnitus_lightning.data.windows import Block, Layout, Windows
from tinnitus_lightning.errors import Problems
from tinnitus_lightning.io.evoked.traces import Trace
from tinnitus_lightning.signal.abr import align, resample


def windows_of(
    traces: list[Trace],
    recordings: pd.DataFrame,
    windowing: Windowing | None,
    layout: Layout | None,
    step: int,
    problems: Problems,
) -> Windows:
    """Cut each trace into the DSUDA paper's slices, `step` samples apart, unless `windowing` asks for whole traces."""
    if isinstance(windowing, WholeTraces):
        layout = layout or _whole_layout(traces, windowing)
        parts = [_whole(trace, layout) for trace in traces]
    else:
        layout = layout or _coarsest_layout(traces)
        parts = [_slices(trace, layout, step) for trace in traces]
    for name, trace in zip(recordings["recording"], traces, strict=True):
        if trace.start_ms + trace.duration_ms < 0.98 * _duration_ms(layout):
            problems.append(f"{name} lasts {trace.duration_ms:g} ms, and the model needs {_duration_ms(layout):g} ms.")
    index = recordings.loc[recordings.index.repeat(list(map(len, parts)))].reset_index(names="block")
    # A trace is scored as one window: the mean over its slices.
    index = index.assign(row=index.groupby("block").cumcount(), window=0)
    return Windows(index, [Block(part[:, None]) for part in parts], layout)


def _duration_ms(layout: Layout) -> float:
    return 1000 * layout.n_times / layout.sfreq


def _whole_layout(traces: list[Trace], windowing: WholeTraces) -> Layout:
    seconds = min(windowing.seconds, *((trace.start_ms + trace.duration_ms) / 1000 for trace in traces))
    return Layout(kind="abr", channels=["ABR"], sfreq=windowing.sfreq, n_times=int(seconds * windowing.sfreq + 1e-6))


def _whole(trace: Trace, layout: Layout) -> np.ndarray:
    times = 1000 * np.arange(layout.n_times) / layout.sfreq - trace.start_ms
    return (resample(trace.amplitude, trace.step_ms, times)[None] * (trace.microvolts or 1)).astype(np.float32)


def _coarsest_layout(traces: list[Trace]) -> Layout:
    """A layout with the shortest trace's duration, and the fewest points that any trace has in that time."""
    duration = min(trace.duration_ms for trace in traces)
    n_times = min(round(duration / trace.step_ms) for trace in traces)
    return Layout(kind="abr", channels=["ABR"], sfreq=1000 * n_times / duration, n_times=n_times)


def _slices(trace: Trace, layout: Layout, step: int) -> np.ndarray:
    n_window = min(round(_duration_ms(layout) / trace.step_ms), len(trace.amplitude))
    return align(trace.from_stimulus(), n_window, layout.n_times, step)
