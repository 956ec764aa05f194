"""Channel names to scalp sites, and the sites' positions."""

import re
from collections.abc import Sequence
from functools import cache
from typing import Any, Literal

import mne
import numpy as np

from tinnitus_lightning.errors import UserError, listed

Cap = Literal["egi32", "egi64", "egi128", "egi256", "biosemi16", "biosemi32", "biosemi64", "biosemi128", "biosemi256"]

UNNAMED_CAP = "biosemi:"
_HEAD_RADIUS = 0.095  # metres
_TEN_FIVE = "colin27_1005"
_EGI = {
    "egi32": "GSN-HydroCel-32",
    "egi64": "GSN-HydroCel-65_1.0",
    "egi128": "GSN-HydroCel-129",
    "egi256": "GSN-HydroCel-257",
}
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_EGI128_AS_TEN_TWENTY = {
    **{"E22": "Fp1", "E9": "Fp2", "E33": "F7", "E24": "F3", "E11": "Fz", "E124": "F4", "E122": "F8"},
    **{"E45": "T7", "E36": "C3", "E104": "C4", "E108": "T8", "E58": "P7", "E52": "P3", "E62": "Pz"},
    **{"E92": "P4", "E96": "P8", "E70": "O1", "E83": "O2"},
}
_PREFIX = re.compile(r"^EEG[\s_:.-]*")
_REFERENCE = re.compile(r"[\s_]*[-:_][\s_]*(REF|LE|RE|AR|AV|AVG|CAR|CMS|[AM][12]|A1\+?A2|M1\+?M2)(-0)?$")
_NOT_EEG = re.compile(
    r"E[OCKMX]G|^(STATUS|TRIG|STI\b|STI\d|EVENT|MARKER|GSR|ERG\d|RESP|PLET|TEMP|SAO2|SPO2|POL |DC\d|ACC|GYRO"
    r"|PHOTIC|TIME|SAMPLE|COUNTER|INDEX)"
)


def site_of(name: str) -> str:
    """The key under which two caps' names for one place are equal: E22 and Fp1 give Fp1."""
    return _EGI128_AS_TEN_TWENTY.get(name, name)


def scalp_channels(names: Sequence[str], cap: Cap | None = None) -> dict[int, str]:
    """Map the index of each EEG channel to its standard name.

    Where most names are known sites the others are left out. Otherwise, as with numbered or bipolar
    channels, the names stay as they are and have no position.
    """
    bare = {i: _bare(name) for i, name in enumerate(names) if not _NOT_EEG.search(name.strip().upper())}
    if cap is None and {f"A{number}" for number in range(3, 12)} <= set(bare.values()):
        # The same labels lie elsewhere on each BioSemi cap, and C3 among them is not the site C3.
        lookup = {name: UNNAMED_CAP + name for name in bare.values()}
    else:
        lookup = _lookup(cap or _guess_egi_cap(set(bare.values())))
    known = {i: lookup[name] for i, name in bare.items() if name in lookup}
    chosen = known if 2 * len(known) >= len(bare) else {i: known.get(i, names[i].strip()) for i in bare}
    first_of_each = {site_of(name): i for i, name in reversed(chosen.items())}
    return {i: chosen[i] for i in sorted(first_of_each.values())}


def named_reference(names: Sequence[str]) -> str:
    """The references that the channels' suffixes state, as in `Fp1-LE`; empty if they state none."""
    found = {match[1] for name in names if (match := _REFERENCE.search(name.strip().upper().strip(". ")))}
    return " ".join(sorted({"AVG" if name in ("AR", "AV", "CAR") else name for name in found}))


def find_channels(wanted: Sequence[str], channels: Sequence[str], setting: str) -> list[int]:
    """The indices in `channels` of the names that a user typed, in any spelling."""
    index = {_bare(site_of(name)): i for i, name in enumerate(channels)}
    index |= {_bare(name.rpartition(":")[2]): i for i, name in enumerate(channels)}
    index |= {_bare(name): i for i, name in enumerate(channels)}

    def find(name: str) -> int | None:
        standard = _lookup("egi128").get(_bare(name), name)
        return index.get(_bare(name), index.get(_bare(site_of(standard))))

    if absent := [name for name in wanted if find(name) is None]:
        raise UserError(f"{setting}: there is no channel {listed(absent)}; there are {listed(channels, 70)}.")
    return [i for i in map(find, wanted) if i is not None]


def natural_key(name: str) -> list[tuple[int, int | str]]:
    """Sorts E2 before E10."""
    return [(0, int(part)) if part.isdecimal() else (1, part) for part in re.split(r"(\d+)", name)]


def has_position(name: str) -> bool:
    return name in _positions(name.rpartition(":")[0])


def positions(names: Sequence[str]) -> np.ndarray:
    """Unit vectors (n_chans, 3): x to the right ear, y to the nose, z to the vertex."""
    if unknown := [name for name in names if not has_position(name)]:
        raise UserError(
            f"This needs electrode positions, and those of {listed(unknown)} are unknown. "
            "Use 10-05 names, or name the cap with data.cap."
        )
    return np.array([_positions(name.rpartition(":")[0])[name] for name in names]).reshape(-1, 3)


def channel_info(names: Sequence[str], sfreq: float) -> list[dict[str, Any]]:
    """MNE's `info["chs"]`, with the known positions on a sphere of a head's size."""
    channels = mne.create_info(list(names), sfreq, "eeg")["chs"]
    for name, channel in zip(names, channels, strict=True):
        if has_position(name):
            channel["loc"][:6] = [*_HEAD_RADIUS * positions([name])[0], 0, 0, 0]
    return channels


def _bare(name: str) -> str:
    name = _PREFIX.sub("", name.strip().upper()).strip(". ")
    return _REFERENCE.sub("", name).strip(". ")


def _guess_egi_cap(names: set[str]) -> Cap | None:
    numbers = [int(name[1:]) for name in names if re.fullmatch(r"E[0-9]+", name)]
    if not numbers:
        return None
    last = max(numbers)
    return "egi32" if last <= 33 else "egi64" if last <= 65 else "egi128" if last <= 129 else "egi256"


@cache
def _lookup(cap: Cap | None) -> dict[str, str]:
    """Upper-case spellings to standard names. A label that depends on its cap is `cap:label`."""
    names = {name.upper(): _OLD_NAMES.get(name, name) for name in _montage(_TEN_FIVE)}
    if cap in _EGI:
        prefix = "" if cap == "egi128" else f"{cap}:"
        labels = [label for label in _montage(_EGI[cap]) if label != "Cz"]
        vertex = dict.fromkeys([f"E{len(labels) + 1}", "VREF", "VERTEX REFERENCE"], "Cz")
        return names | {label: prefix + label for label in labels} | vertex
    if cap in ("biosemi128", "biosemi256"):
        return {label: f"{cap}:{label}" for label in _montage(cap)}
    if cap:
        return names | {f"{'AB'[i // 32]}{i % 32 + 1}": name for i, name in enumerate(_montage(cap))}
    return names


@cache
def _positions(cap: str) -> dict[str, np.ndarray]:
    if not cap:
        return _montage(_EGI["egi128"]) | _montage(_TEN_FIVE)
    if cap not in (*_EGI, "biosemi128", "biosemi256"):
        return {}
    return {f"{cap}:{label}": position for label, position in _montage(_EGI.get(cap, cap)).items()}


@cache
def _montage(kind: str) -> dict[str, np.ndarray]:
    """A montage as directions from the centre of its best-fitting sphere."""
    montage = mne.channels.transform_to_head(mne.channels.make_standard_montage(kind))
    named = montage.get_positions()["ch_pos"]
    points = np.array(list(named.values()))
    design = np.column_stack([2 * points, np.ones(len(points))])
    points -= np.linalg.lstsq(design, (points**2).sum(axis=1), rcond=None)[0][:3]
    return dict(zip(named, points / np.linalg.norm(points, axis=1, keepdims=True), strict=True))
