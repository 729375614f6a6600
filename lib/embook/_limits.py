"""Limits on the size of a request, and the check that refuses past them."""

from numbers import Integral

from embook.errors import InputError

MAX_COMPONENTS = 50
MAX_DIMENSIONS = 100
MAX_CATEGORIES = 200
MAX_PARAMETERS = 4_000
MAX_STARTS = 10_000
MAX_RESAMPLES = 1_000_000
MAX_ITERATIONS = 10_000_000
MAX_SIMULATED_ROWS = 100_000_000
MAX_FORECAST_ROWS = 1_000_000
MAX_SEED = 2**64 - 1
# Beyond this a variance, or the information about one, overflows.
MAX_MAGNITUDE = 1e100


def whole_number(name: str, value: object, least: int, most: int) -> int:
    """Return `value` as an int, or refuse it."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")
    return int(value)
