"""MATLAB files of any version."""

import math
from pathlib import Path
from typing import Any

from tinnitus_lightning.io import limits


def read_matlab(path: Path) -> dict[str, Any]:
    import h5py
    import pymatreader
    import scipy.io

    # Compression lets a small file hold a huge array, so add up the declared sizes first.
    sizes: list[int] = []
    if h5py.is_hdf5(path):
        with h5py.File(path) as file:
            file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
    else:
        sizes += [8 * math.prod(shape) for _, shape, _ in scipy.io.whosmat(path)]
    limits.enforce(path, max(path.stat().st_size, sum(sizes)), limits.LOADED_BYTES, "bytes")
    return {key: value for key, value in pymatreader.read_mat(path).items() if not key.startswith("__")}
