"""The one wording of demes: how they lie, where a migrant goes, and which of them an event acts in."""

from collections.abc import Iterator, Sequence

from abm.model.demes import Demes
from abm.model.scenario import Scenario
from abm.model.species import Species
from abm.studies.describe.markdown import MOST_LISTED, code, exact, inline, table, written
from abm.text import listed

MOST_NAMED = 6  # of a long list of demes
MOST_WEIGHED = 10  # demes whose weights are written out
DESTINATIONS = {
    "island": "to any other deme, each equally likely",
    "ring": "to either of its two neighbours, by a fair coin",
    "line": "to either side by a fair coin, staying rather than step off the line",
    "grid": "in any of the four directions alike, staying rather than step off the grid",
    "weights": "to each deme in proportion to its own deme's row of weights, staying with a row of zeros",
}
THE_WHOLE = (
    "Of the whole, counts are sums over the demes, frequencies, means and standard deviations are those of all "
    "individuals together, and the environment is the demes' plain mean."
)
DEFINITIONS = {
    "Fst": "`Fst` is 1 − H_S/H_T, with the demes weighted by their numbers.",
    "occupied": "`occupied` is the number of demes that have anybody.",
}


def habitat(demes: Demes | None) -> str:
    """To follow "in"."""
    if demes is None:
        return "a well-mixed habitat"
    if demes.count == 1:
        return "one well-mixed deme"
    several = f"{demes.grid[0]:,} by {demes.grid[1]:,}" if demes.grid else f"{demes.count:,}"
    if demes.layout in ("line", "ring", "grid"):
        return f"a {demes.layout} of {several} well-mixed demes"
    return f"{several} well-mixed demes, joined {'as islands' if demes.layout == 'island' else 'by weights'}"


def destinations(demes: Demes) -> str:
    """To follow "goes"."""
    return DESTINATIONS[demes.layout] if demes.count > 1 else "nowhere, for lack of another deme"


def entities(demes: Demes) -> Iterator[str]:
    order = "row by row from 0" if demes.grid else "from 0"
    names = f" In that order they are {written(demes.names)}." if demes.names else ""
    yield (
        f"The entities are individuals, in {habitat(demes)}. The demes are numbered {order}.{names} Each has its own "
        f"founders, environment, food, densities and mating. An individual that leaves one goes {destinations(demes)}."
    )
    if len(demes.weights) > MOST_WEIGHED:
        yield f"The weights are {_weights(demes)}."
    elif demes.weights:
        labels = [code(label) for label in demes.labels]
        rows = ([label, *map(exact, row)] for label, row in zip(labels, demes.weights, strict=True))
        yield table(["From", *(f"To {label}" for label in labels)], rows)


def notation(demes: Demes) -> str:
    place = ", and `row` and `column` its place on the grid, each from 0" if demes.grid else ""
    return f"A formula sees only the deme in which it is worked out. `deme` is its number{place}."


def migration(species: Species, discrete: bool) -> str:
    value = "`migration` (by default 0)" if species.structure.staged else inline(species.written["migration"])
    kept = "A migrant keeps all that it is, and the layout of the demes says where it goes."
    if not discrete:
        return f"Each individual leaves its deme at rate {value}; a negative value counts as 0. {kept}"
    return (
        f"Each survivor leaves its deme with probability {value}, held to the range 0 to 1. {kept} All leave at once, "
        "so nobody moves twice. The adults are counted, and breed, in the deme that they have reached."
    )


def migration_in_brief(scenario: Scenario, whose: str) -> Iterator[str]:
    """For the methods. `whose` follows the species' names."""
    if scenario.deme_count == 1 or scenario.demes is None:
        return
    alike: dict[str, list[str]] = {}
    for species in scenario.species:
        if species.migration is not None:
            amount = "probability" if scenario.discrete else "rate"
            if species.structure.staged:
                words = f"their stage's {amount} of `migration`"
            else:
                words = f"{amount} {inline(species.written['migration'])}"
            alike.setdefault(words, []).append(code(species.name))
    if not alike:
        yield f"No individuals{whose} migrated."
        return
    how = "before breeding, with" if scenario.discrete else "at"
    for words, names in alike.items():
        yield f"Individuals of {listed(names)}{whose} left their deme {how} {words}."
    yield f"A migrant went {destinations(scenario.demes)}."


def chosen(demes: Demes, numbers: Sequence[int] | None) -> str:
    """Those in which an event acts."""
    if numbers is None:
        return "each deme"
    if len(numbers) == 1:
        return f"deme {_label(demes, numbers[0])}"
    if len(numbers) > 2 and not demes.names and numbers[-1] - numbers[0] == len(numbers) - 1:
        return f"each of the demes {numbers[0]} to {numbers[-1]}"
    labels = [_label(demes, number) for number in numbers[:MOST_LISTED]]
    if len(numbers) > MOST_LISTED:
        return f"each of {len(numbers):,} demes ({', '.join(labels[:MOST_NAMED])} and others that the scenario lists)"
    return f"each of the demes {listed(labels)}"


def facts(demes: Demes | None) -> Iterator[tuple[str, str]]:
    """What a treatment can change of them."""
    if demes is not None:
        yield "the habitat", habitat(demes)
        yield "a migrant's move", destinations(demes)
        if demes.names:
            yield "the list of the demes' names", inline(demes.names)
        if demes.weights:
            yield "the table of weights", _weights(demes)


def unlisted(own: Demes | None, control: Demes | None) -> Iterator[tuple[str, str]]:
    """Differences that the `facts` may not show."""
    if own is None or control is None:
        return
    if own.names != control.names:
        yield "the list of the demes' names", "the demes had other names, too far down their list to be shown here"
    if own.weights != control.weights:
        yield "the table of weights", "the table of weights had other values, which are too many to be shown here"


def _label(demes: Demes, number: int) -> str:
    return code(demes.names[number]) if demes.names else str(number)


def _weights(demes: Demes) -> str:
    if demes.count <= MOST_WEIGHED:
        return written(demes.weights)
    positive = sum(weight > 0 for row in demes.weights for weight in row)
    return f"as the scenario lists them, in {demes.count:,} rows, with {positive:,} above 0"
