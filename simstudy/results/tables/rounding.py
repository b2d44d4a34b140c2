"""How many decimals a figure deserves, and its text. A figure is rounded once, and a 0 has no sign."""

import math
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

_MOST_DECIMALS = 9
_LARGEST = 1e12


def has_error(value: float, mcse: float) -> bool:
    """Whether the error is more than that of floating point."""
    return math.isfinite(value) and math.isfinite(mcse) and mcse > 1e-12 * abs(value) and mcse > 1e-14


def fixed(value: float, decimals: int) -> str:
    """With an exponent if the figure is too large or too small to read without one."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else str(value)
    if abs(value) >= _LARGEST or decimals > _MOST_DECIMALS:
        return f"{value:z.3g}"
    return f"{value:z.{decimals}f}" if decimals >= 0 else f"{round(value, decimals):z.0f}"


def rounded(value: float, mcse: float, digits: int = 2) -> tuple[str, str]:
    """A figure and its error, to the error's first digit, or its second if the first is 1 or 2."""
    if not has_error(value, mcse):
        return fixed(value, digits), ""
    digits = -math.floor(math.log10(mcse / 3))
    if max(abs(value), mcse) >= _LARGEST or digits > _MOST_DECIMALS:
        return f"{value:z.3g}", f"{mcse:.1g}"
    return fixed(value, digits), fixed(mcse, digits)


def error_text(mcse: float) -> str:
    """An error by itself, to its first digit."""
    return fixed(mcse, max(_first_digit(float(f"{mcse:.0e}")), 0))


def percent(share: float) -> str:
    """A setting such as 0.165, with all its digits: 16.5%."""
    return f"{100 * share:.10g}%"


def supported_decimals(values: Sequence[float], errors: Sequence[float]) -> int | None:
    """Those that reach the first digit of the figures' smaller errors, but no more than a typical figure's fourth.

    It is below 0 if the errors are in the tens or more, and None if no figure has an error.
    """
    known = [(abs(value), mcse) for value, mcse in zip(values, errors, strict=True) if has_error(value, mcse)]
    if not known:
        return None
    size, error = np.median([max(pair) for pair in known]), np.quantile([mcse for _, mcse in known], 0.25)
    return min(_first_digit(float(error)), _first_digit(float(size)) + 3)


def three_digits(values: Sequence[float]) -> int:
    """The decimals at which a typical figure has three digits, for figures that have no error."""
    sizes = [abs(value) for value in values if math.isfinite(value) and abs(value) > 1e-14]
    return max(_first_digit(float(np.median(sizes))) + 2, 0) if sizes else 0


def decimals_in(text: str) -> int:
    """Those of a figure as someone printed it."""
    exponent = Decimal(text).as_tuple().exponent
    return max(-exponent, 0) if isinstance(exponent, int) else 0


def _first_digit(size: float) -> int:
    """Its place after the decimal point."""
    return -math.floor(math.log10(size))
