"""The names of markers: which ones a user means, which ones speak of the eyes, and which ones may be shown.

A marker's text may be a technician's note, with a patient's name in it. So only codes are stored in the cache.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Literal

from tinnitus_lightning.errors import counted, listed

Eyes = Literal["open", "closed"]

# BrainVision puts a marker's type in front of its text.
_TYPE = re.compile(r"^(comment|marker|stimulus|response)/", re.IGNORECASE)
_EYES: dict[Eyes, str] = {
    "open": r"r?eo|eyes?open(ed)?|open(eyes)?|augen(auf|offen)|ojosabiertos|yeuxouverts|睁眼",
    "closed": r"r?ec|eyes?closed?|closed(eyes)?|closeeyes|augen(zu|geschlossen)|ojoscerrados|yeuxfermés|闭眼",
}
_CONDITIONS = re.compile(
    r"(rest(ing)?|baseline|task|sound|tone|noise|music|silence|masker|masking|sham|pre|post|block|start|end|stop"
    r"|ruhe|aufgabe|ton|stille|reposo|tarea|sonido|silencio|静息|任务)\d{0,2}"
)
_CODE = re.compile(r"[a-z]{1,2}|(din|[a-z]{0,2})\d{1,3}")


def is_meant(name: str, typed: str) -> bool:
    """Whether a user who typed this means the marker. BrainVision's `Stimulus/S  1` may be typed as `S1`."""
    return _comparable(typed) in (_comparable(name), short_name(name))


def short_name(name: str) -> str:
    """A name without its type, spaces and case, by which two sources' markers are compared."""
    return _comparable(name.rpartition("/")[2])


def without_type(name: str) -> str:
    """`Comment/EC` as `EC`."""
    return _TYPE.sub("", name)


def eyes_in(name: str) -> Eyes | None:
    """The state of the eyes that a marker names, if it names one."""
    letters = _squeezed(name)
    return next((state for state, words in _EYES.items() if re.fullmatch(rf"(rest)?({words})\d?", letters)), None)


def example_to_choose(conditions: Sequence[str]) -> str:
    """One of these conditions as the command line needs it: eyes closed if that is among them, or else the first."""
    example = next((name for name in conditions if eyes_in(name) == "closed"), conditions[0])
    return example if example.isascii() and example.isalnum() else f"'{example}'"


def is_code(name: str) -> bool:
    """Whether a name cannot identify anyone: a short code such as `S 12`, or a usual word for a condition."""
    letters = _squeezed(name)
    return bool(_CODE.fullmatch(letters) or _CONDITIONS.fullmatch(letters) or eyes_in(name))


def may_be_shown(name: str, count: int) -> bool:
    """Whether a message may hold a name that occurs `count` times: a code, or a single word that is repeated."""
    is_one_word = re.fullmatch(r"[A-Za-z_/-]{0,24}\d{0,5}[A-Za-z_/-]{0,24}", without_type(name)) is not None
    return is_code(name) or (count > 1 and is_one_word)


def listed_markers(names: Iterable[str]) -> str:
    """For a message: each name with its count. Free text is counted and not shown."""
    counts = Counter(names)
    shown = {name: count for name, count in counts.most_common() if may_be_shown(name, count)}
    parts = [listed((f"{name} ({count})" for name, count in shown.items()), 30)] if shown else []
    if hidden := counts.total() - sum(shown.values()):
        parts.append(f"{counted(hidden, 'marker')} with free text, which is not shown as it may name a person")
    return ", and ".join(parts) or "none"


def _comparable(name: str) -> str:
    return re.sub(r"^(\d+)\.0+$", r"\1", "".join(name.split()).casefold())  # a table may hold the code 1 as 1.0


def _squeezed(name: str) -> str:
    return re.sub(r"[\W_]+", "", without_type(name)).casefold()
