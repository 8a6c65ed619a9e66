"""A mistake found while checking, before the file's name is put to it."""

from collections.abc import Iterator
from contextlib import contextmanager

from abm.errors import InputError


class Problem(InputError):
    def __init__(self, key: str, message: str) -> None:
        super().__init__(f"{key}: {message}" if key else message)


@contextmanager
def blaming(source: str) -> Iterator[None]:
    """Put the file's name to a mistake."""
    try:
        yield
    except Problem as problem:
        raise InputError(f"{source}: {problem}") from None
    except RecursionError:
        raise InputError(f"{source}: its traits and formulas nest past the limit on depth. Simplify them.") from None
