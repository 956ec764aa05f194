"""What reports say about a method."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Wording:
    """A method's text for reports. `Method.configure_wording` returns it.

    Args:
        model: The words that complete "The model was" in a run's methods.md.
        caveats_for_new: Sentences on what the method assumes of new recordings. Scoring shows them as warnings.

    Example:
        >>> Wording("a logistic regression on each channel's power", ("New recordings must have closed eyes.",)).model
        "a logistic regression on each channel's power"
    """

    model: str
    caveats_for_new: tuple[str, ...] = ()
