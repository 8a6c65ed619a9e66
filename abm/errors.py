"""The errors that users see: a few lines with the cause and the fix, and exit status 2."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class AbmError(Exception):
    """Any failure that abm explains itself."""


class InputError(AbmError, ValueError):
    """A mistake in a scenario, a table, an argument or a folder."""


class Problem(InputError):
    """A mistake at a key, found while checking. `blaming` says in which file or flag."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(f"{key}: {message}" if key else message)


class LimitError(AbmError):
    """A population outgrew `max_individuals`, or a value of its life cycle was not finite."""


class TooManyIndividuals(LimitError):
    """The limit that was passed is `max_individuals`."""


@contextmanager
def blaming(source: str) -> Iterator[None]:
    try:
        yield
    except Problem as problem:
        raise InputError(f"{source}: {problem}") from None
    except RecursionError:
        raise InputError(f"{source}: its traits and formulas nest past the limit on depth. Simplify them.") from None


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the name nearest to `word`, or else lists the choices."""
    names = list(known)
    lowered = {name.lower(): name for name in reversed(names)} | ({word.lower(): word} if word in names else {})
    if near := get_close_matches(word.lower()[:100], lowered, n=1):
        return f"Did you mean `{lowered[near[0]]}`?"
    if not names:
        return "There are none to choose from."
    return f"Choose from: {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}."


def too_many(species: str, time: float, limit: int, fix: str = "Add density dependence") -> LimitError:
    return TooManyIndividuals(
        f"Species `{species}` took the population past max_individuals ({limit:,}) at time {time:.10g}. "
        f"{fix}, lower `scale` or `duration`, or raise `max_individuals`."
    )


def too_many_genomes(species: str, time: float, limit: int, bytes_each: int) -> LimitError:
    return LimitError(
        f"Species `{species}` took the population past the {limit:,} individuals whose genomes, of {bytes_each:,} "
        f"bytes each, fit in this machine's memory, at time {time:.10g}. Use fewer `loci`, or lower `scale`."
    )


def not_finite(species: str | None, key: str, time: float, deme: str | None = None) -> LimitError:
    owner = "" if species is None else f" of species `{species}`"
    where = "" if deme is None else f" in deme {deme}"
    return LimitError(
        f"`{key}`{owner} is not finite at time {time:.10g}{where}. Look for runaway growth, a division by 0, or "
        "the log or root of a number that is not positive; `where(condition, value, 0)` guards against those."
    )
