"""The one error that bad input raises, and help in wording it."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used.

    It is a `ValueError`, and its message names the place, the cause and the cure.

    Examples
    --------
    >>> import pp_dsuc as uc
    >>> try:
    ...     uc.Interval(2, 1)
    ... except uc.InputError as error:
    ...     print(error)
    Interval: low is 2, above high at 1. Give them in the order low <= high.
    """


def did_you_mean(word: object, known: Iterable[str], most: int = 30) -> str:
    """A sentence that suggests the nearest known word, or lists some."""
    choices = {choice.lower(): choice for choice in known}
    close = get_close_matches(str(word).strip().lower(), choices, n=1)
    if close:
        return f"Did you mean {choices[close[0]]!r}?"
    listed = list(choices.values())
    return f"Choose from: {', '.join(listed[:most])}{', ...' if len(listed) > most else '.'}"
