"""Which ear a text names: a table's cell, a column's heading or a field of an export."""

import re
import unicodedata
from typing import Literal

Ear = Literal["left", "right"]

# In English, Latin (auris sinistra, dextra), German, Spanish, French, Italian, Portuguese and Chinese, without accents.
_WORDS: dict[Ear, re.Pattern[str]] = {
    "left": re.compile(
        r"left(ear)?|l|le|lt|as|li|links|linke[mnrs]?|izq(uierd[oa])?|oi|gauche|sinistr[oa]|esquerd[oa]|左"
    ),
    "right": re.compile(
        r"right(ear)?|r|re|rt|ad|rechts|rechte[mnrs]?|der|derech[oa]|od|droite?|destr[oa]|direit[oa]|右"
    ),
}
_BOTH = re.compile(r"both|bilat\w*|binaural|au|lr|rl|beid\w*|bds|amb[oa]s|双|雙|两|兩")
# Beside other words, I is an ABR wave.
_INITIALS: dict[str, Ear] = {"i": "left", "d": "right"}


def ear_named(text: str) -> Ear | None:
    """The ear that a text names, or None if it names no ear or both.

    The name may stand among other words and numbers, as in `LE`, `R4000`, `oído izquierdo` or `右耳 80 dB`.
    """
    words = _words(text)
    if len(words) == 1 and words[0] in _INITIALS:
        return _INITIALS[words[0]]
    ears = _ears_among(words)
    return ears.pop() if len(ears) == 1 else None


def names_both_ears(text: str) -> bool:
    """Whether a text stands for both ears at once, as `binaural` and `L+R` do."""
    return len(_ears_among(_words(text))) == 2


def _ears_among(words: list[str]) -> set[Ear]:
    if any(_BOTH.fullmatch(word) for word in words):
        return set(_WORDS)
    return {ear for ear, pattern in _WORDS.items() if any(pattern.fullmatch(word) for word in words)}


def _words(text: str) -> list[str]:
    """Runs of Latin letters in lower case, and single characters of other scripts."""
    text = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).casefold()  # as in ThresholdLeft
    text = re.sub(r"(?<![a-z])re[\W_]*\d+[\W_]*[uμ]pa", " ", text)  # "dB re 20 µPa" names no ear
    text = re.sub(r"(?<![a-z])der(?=[\W_]+[a-z]{4})", " ", text)  # the German article, and no Spanish "derecho"
    return re.findall(r"[a-z]+|[^\W\d_]", text)
