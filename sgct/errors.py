"""The errors that users see as a message, without a traceback."""

from collections.abc import Iterable

Mistake = tuple[str, str]  # the key, and what is wrong with it


class SgctError(Exception):
    """The base of all errors that sgct raises on purpose."""


class InputError(SgctError, ValueError):
    """One or more mistakes in the input, each with its key.

    Attributes
    ----------
    mistakes : list of (str, str)
        Each key, and what is wrong with it.

    Examples
    --------
    >>> import sgct
    >>> try:
    ...     sgct.sparse_set(2, 3, weights=[1, 2, 3])
    ... except sgct.InputError as error:
    ...     error.mistakes
    [('weights', 'has 3 entries; give 2, or one number')]
    """

    def __init__(self, *mistakes: Mistake) -> None:
        self.mistakes = list(dict.fromkeys(mistakes))
        super().__init__(*self.mistakes)

    def __str__(self) -> str:
        return "\n".join(f"{key}: {text}" if key else text for key, text in self.mistakes)


class SolveError(SgctError):
    """A subgrid could not be solved."""


class FailedSubgrid(SolveError):
    """The solver itself failed on one subgrid. It may well succeed on others."""


class OutOfTime(SgctError):
    """A solve was stopped, since `budget.seconds` had run out."""

    def __str__(self) -> str:
        return "budget.seconds ran out before the coarsest grid was solved; raise it"


class DamagedFileError(SgctError):
    """A result file is missing, truncated or corrupt."""


def refuse(mistakes: Iterable[Mistake]) -> None:
    """Raise one `InputError` with all of these mistakes, if there are any."""
    if found := list(mistakes):
        raise InputError(*found)


def suggest(name: str, known: Iterable[str]) -> str:
    """Name the known word that is nearest to a misspelt one.

    >>> suggest("lamdas", ["lambdas", "peak"])
    "did you mean 'lambdas'?"
    """
    from difflib import get_close_matches

    by_lower_case = {word.lower(): word for word in known}
    if nearest := get_close_matches(name.lower(), by_lower_case, n=1, cutoff=0.5):
        return f"did you mean {by_lower_case[nearest[0]]!r}?"
    return f"choose from {', '.join(by_lower_case.values()) or 'none'}"
