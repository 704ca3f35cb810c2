"""The rows with totals or means that a spreadsheet has below its data."""

import re
from collections.abc import Mapping, Sequence

_SUMS = (
    "(grand |sub-? ?|sous-)?total[es]?|totaux|totaal|totalt|sums?|summ?a|somm[ae]|soma|"
    "(gesamt|zwischen|end)?summe|(ins)?gesamt|gesamtergebnis|razem|итого|всего|合计|总计|合計|∑"
)
_MEANS = "mean|average|avg|median|mittel(wert)?|durchschnitt|moyenne|media|promedio|平均"
_ADDITION = r"(\W.*)?"  # as in "Total:", "Total (EUR)" or "Sum of all"


def total_rows(labels: Mapping[int, Sequence[str]]) -> dict[int, str]:
    """Find the rows that look like totals, and give the label that shows it, by row number.

    `labels` has the cells that may name each row. A mean counts only at the foot of the table,
    since a case between "low" and "high" may well have that name.

    >>> total_rows({2: ["mean"], 3: ["high"], 4: ["Total:"], 5: ["Mean"]})
    {4: 'Total:', 5: 'Mean'}
    """
    found, is_foot = {}, True
    for number, cells in reversed(list(labels.items())):
        pattern = rf"\W*({_SUMS}|{_MEANS}){_ADDITION}" if is_foot else rf"\W*({_SUMS})\W*"
        if matching := [cell for cell in cells if re.fullmatch(pattern, cell, re.IGNORECASE)]:
            found[number] = matching[0]
        else:
            is_foot = False
    return dict(sorted(found.items()))
