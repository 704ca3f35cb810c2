"""The mistakes of a study's cases, each said once, with the cases that have it."""

from collections.abc import Iterable, Iterator

from sgct.errors import Mistake

_MOST_SHOWN = 20


class CaseMistakes:
    """A collection of mistakes that names the cases of each, unless all cases have it."""

    def __init__(self) -> None:
        self._titles: dict[Mistake, list[str]] = {}
        self._cases = 0

    def add(self, title: str, mistakes: Iterable[Mistake]) -> None:
        """Record one case's mistakes. Call it for every case, also one that has none."""
        self._cases += 1
        for mistake in dict.fromkeys(mistakes):
            self._titles.setdefault(mistake, []).append(title)

    def __iter__(self) -> Iterator[Mistake]:
        for (key, text), (first, *others) in self._titles.items():
            if not first or (others and len(others) + 1 == self._cases):
                yield key, text
            else:
                more = f", and in {len(others):,} more" * bool(others)
                yield key, f"{text} (in {first}{more})"


def first_few(mistakes: list[Mistake], key: str) -> list[Mistake]:
    """Shorten a long list of mistakes, since thousands of cases can have as many."""
    distinct = list(dict.fromkeys(mistakes))
    if (more := len(distinct) - _MOST_SHOWN) <= _MOST_SHOWN:
        return distinct
    return [*distinct[:_MOST_SHOWN], (key, f"has {more:,} more mistakes")]
