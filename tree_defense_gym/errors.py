"""The one error for bad input, and the checks that raise it."""

import difflib
import math
import numbers
from collections.abc import Iterable
from fractions import Fraction

import numpy as np


class InputError(ValueError):
    """Something given to the project is wrong. The message names the cause and the fix."""


class InputWarning(UserWarning):
    """Input was read on an assumption that the user should know of."""


def _number(value: object) -> float:
    """`value` as a float, or NaN if it is not a real number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, int | float | numbers.Real):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return math.nan


def _simple(value: object) -> Fraction | None:
    """The simple fraction that a float misses only by rounding, as `1 - 1/3` misses 2/3."""
    if not math.isfinite(number := _number(value)):
        return None
    narrow = getattr(value, "dtype", None) == np.float32
    simple = Fraction(number).limit_denominator(1_000 if narrow else 10_000)
    # A difference such as 1 - 0.999 keeps the error of its terms, however small it is itself.
    close = math.isclose(number, simple, rel_tol=2e-7 if narrow else 1e-15, abs_tol=1e-15)
    return simple if close and simple else None


def whole(name: str, value: object, low: int, high: int) -> int:
    """`value` as an int in [low, high]. 3.0 counts as whole, and so does `0.1 * 3 * 10`."""
    if type(value) is int and low <= value <= high:
        return value
    number = _number(value)
    if not number.is_integer():
        number = float(_simple(value) or number)
    if not (low <= number <= high and number.is_integer()):
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}")
    return int(value) if isinstance(value, numbers.Integral) else int(number)


def real(name: str, value: object, low: float, high: float, *, above: bool = False) -> float:
    """`value` as a float in [low, high], or in (low, high] if it must be `above` low."""
    number = _number(value)
    if not low <= number <= high or (above and number == low):
        span = f"above {low:,.10g} and at most" if above else f"from {low:,.10g} to"
        raise InputError(f"{name} must be a number {span} {high:,.10g}, not {value!r}")
    return number


def fraction(name: str, value: object) -> Fraction:
    """`value` exactly. A float within rounding of a simple fraction means that fraction."""
    if isinstance(value, Fraction):
        return value
    try:
        if isinstance(value, str) and value.strip().startswith("0,"):
            value = value.replace(",", ".", 1)
        # Exponents go through float, since Fraction would expand "1e999999999".
        if isinstance(value, str) and "e" not in value.lower():
            exact = Fraction(value.replace(" ", ""))
            is_printed_float = "." in value and value.strip() == repr(float(exact))
            return (_simple(float(exact)) if is_printed_float else None) or exact
        given = float(value) if isinstance(value, str) else value
        number = _number(given)
        nearest = Fraction(number).limit_denominator(10**12)
        return _simple(given) or (nearest if float(nearest) == number else Fraction(number))
    except (ValueError, ZeroDivisionError, OverflowError):
        raise InputError(
            f"{name} must be a number or a fraction such as 0.25 or '1/4', not {value!r}"
        ) from None


def suggestion(name: object, known: Iterable[str]) -> str:
    """What to write in place of a name that is not among `known`."""
    names = list(known)
    close = difflib.get_close_matches(str(name), names, n=1)
    hint = f"did you mean {close[0]!r}? " if close else ""
    listed = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    return f"{hint}choose from: {listed or '(there are none)'}"


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`."""
    return InputError(f"unknown {kind} {name!r}; {suggestion(name, known)}")
