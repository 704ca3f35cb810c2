"""Write a value with no more digits than its error bar supports, and a rough time."""

import math
from decimal import ROUND_CEILING, Context, Decimal

_EXACT = Context(prec=700)  # enough digits to add any two doubles
_DIGITS_WITHOUT_BAR = 4


def rounded(value: float, bar: float) -> tuple[str, str]:
    """Write a value and its error bar as two texts that end at the same decimal place.

    The bar is rounded up to one digit, or two if the first is a 1, and it also covers the rounding
    of the value.

    >>> rounded(0.91855303712, 5.2e-9), rounded(1234.5678, 0.0123), rounded(3e-7, 4e-9)
    (('0.918553037', '6e-9'), ('1234.568', '0.013'), ('3.00e-7', '4e-9'))
    """
    if math.isnan(value) or math.isnan(bar):
        return "", ""
    if math.isinf(bar) or math.isinf(value):
        return f"{value:.{_DIGITS_WITHOUT_BAR}g}", "inf"
    if bar == 0:
        return repr(float(value)), "0"
    exact, least = Decimal(repr(float(value))), Decimal(repr(float(bar)))
    unit = Decimal(1).scaleb(least.adjusted() - (least.as_tuple().digits[0] == 1))
    shown = exact.quantize(unit, context=_EXACT)
    covering = _EXACT.add(least, abs(_EXACT.subtract(shown, exact)))
    widened = covering.quantize(unit, ROUND_CEILING, _EXACT)
    return _text(shown, 1e-4), _text(widened.normalize(), 1e-3)


def _text(number: Decimal, smallest_plain: float) -> str:
    if not number:
        return "0"
    plain = smallest_plain <= abs(number) < 1e7
    return f"{number:f}" if plain else f"{number:e}".replace("e+", "e")


def with_bar(value: float, bar: float) -> str:
    """Write "value ± bar", or nothing if either is NaN.

    >>> with_bar(6.25987, 3.4e-4), with_bar(0.0022, math.inf)
    ('6.2599 ± 4e-4', '0.0022 ± inf')
    """
    shown, width = rounded(value, bar)
    return shown and f"{shown} ± {width}"


def duration(seconds: float) -> str:
    """Write a time in seconds, minutes or hours.

    >>> duration(0.2), duration(200), duration(9000)
    ('1 s', '3 min', '2.5 h')
    """
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
