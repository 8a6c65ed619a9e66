"""The life tables of an analysis, as JSON, as frames and in words."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from abm.model.scenario import Scenario
from abm.model.species import Species
from abm.report.words import beside_one, number, time_units
from abm.text import for_json
from abm.theory.equilibria.life_table import LifeTable, evolves, is_uncrowded, sexes_may_part
from abm.theory.state import State

MOST_LISTED, MOST_ROWS = 4, 12  # in the terminal: life tables, and the rows of each
SHARE, VALUE = "stable_share", "reproductive_value"
STEADY = 1e-12  # a logarithmic growth that is 0 but for rounding


def species_of(table: LifeTable, scenario: Scenario) -> Species:
    return scenario.populations[table.population].species


def whose(table: LifeTable, scenario: Scenario) -> str:
    species = species_of(table, scenario)
    if table.genotype is None:
        return species.name
    return f"{species.name}, {species.genetics.genotypes[table.genotype]} alone"


def says_it_all(tables: Sequence[LifeTable], scenario: Scenario) -> bool:
    """Whether every species has a life table, and the first has a growth rate."""
    return len({each.population for each in tables}) == len(scenario.populations) and tables[0].breeds


def by_class(table: LifeTable, scenario: Scenario) -> pd.DataFrame:
    stages = species_of(table, scenario).structure.stages
    places = [(stage.name, age) for stage in stages for age in range(len(stage.breeding))]
    values = {SHARE: table.stable_distribution, VALUE: table.reproductive_values}
    values |= {f"elasticity_{key}": each for key, each in table.elasticities.items()}
    return pd.DataFrame(places, columns=["stage", "age"]).assign(**values)


def _summary(table: LifeTable, scenario: Scenario) -> dict[str, Any]:
    species = species_of(table, scenario)
    return {
        "species": species.name,
        "genotype": None if table.genotype is None else species.genetics.genotypes[table.genotype],
        "growth_rate": table.growth_rate,
        "net_reproductive_rate": table.net_reproductive_rate,
        "generation_time": table.generation_time,
        "period": table.period,
    }


def demography_dict(tables: Sequence[LifeTable], scenario: Scenario, classes: bool = True) -> dict[str, Any]:
    if not scenario.has_stages:
        return {}
    entries = [_summary(each, scenario) for each in tables]
    if classes:
        for entry, table in zip(entries, tables, strict=True):
            entry["classes"] = by_class(table, scenario).to_dict("records")
    return {"life_tables": for_json(entries)}


def frames(tables: Sequence[LifeTable], scenario: Scenario) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    """A row for each table, and a row for each of their classes."""
    if not tables:
        return None, None
    growth = pd.DataFrame(_summary(each, scenario) for each in tables)
    classes = pd.concat([by_class(each, scenario) for each in tables], keys=growth.index).droplevel(1)
    return growth, growth[["species", "genotype"]].join(classes).reset_index(drop=True)


def shown(table: LifeTable, scenario: Scenario, most: int) -> pd.DataFrame:
    """With headings to read. Too many classes are given by stage, with the value of those who enter it."""
    rows = by_class(table, scenario)
    if len(rows) > most:
        stages = rows.groupby("stage", sort=False)
        entering = rows[rows["age"] == 0]
        rows = stages.sum(min_count=1).reset_index().assign(**{VALUE: entering[VALUE].to_numpy()})
        rows["age"] = [f"0-{count - 1}" if count > 1 else "0" for count in stages.size()]
    headings = {"stage": "Stage", "age": "Age", SHARE: "Stable share", VALUE: "Reproductive value"}
    return rows.rename(columns=headings | {f"elasticity_{key}": f"Elasticity to {key}" for key in table.elasticities})


def lines(tables: Sequence[LifeTable], scenario: Scenario) -> list[str]:
    said = []
    for table in tables[:MOST_LISTED]:
        said += [f"Life table of {whose(table, scenario)}", *(f"  {each}" for each in findings(table, scenario))]
        if table.breeds:
            said += _aligned(shown(table, scenario, MOST_ROWS))
        said += [f"  {each}" for each in reservations(table, scenario)]
    if (more := len(tables) - MOST_LISTED) > 0:
        said.append(f"... and {more} more life tables, in the tables and the JSON")
    return said


def _aligned(rows: pd.DataFrame) -> list[str]:
    rows = rows.rename(columns=lambda name: name.replace("Elasticity to", "e:"))
    text = rows.head(MOST_ROWS).to_string(index=False, na_rep="-", float_format=lambda value: number(value))
    more = ["..."] if len(rows) > MOST_ROWS else []
    return [f"    {line}" for line in (*text.split("\n"), *more, "e: the growth rate's elasticity to that key")]


def findings(table: LifeTable, scenario: Scenario) -> list[str]:
    if not table.breeds:
        return ["No newborn ever has young, so there is no growth rate."]
    units, growth = time_units(scenario), table.growth_rate
    rate = math.log(growth) if scenario.discrete else growth
    first = f"λ = {beside_one(growth, 6)} a step" if scenario.discrete else f"r = {number(growth, 6)} per unit of time"
    change = "stay level"
    if abs(rate) > STEADY:
        change = f"{'double' if rate > 0 else 'halve'} in {number(math.log(2) / abs(rate))} {units}"
    young = "daughters" if species_of(table, scenario).structure.separate_sexes else "young"
    lifetime = number(table.net_reproductive_rate) if math.isfinite(table.net_reproductive_rate) else "endless"
    return [
        f"The growth rate is {first}: in the long run, births {change}.",
        f"A newborn can expect {lifetime} {young} (R0). The generation time, or mean age of mothers, is "
        f"{number(table.generation_time)} {units}.",
    ]


def reservations(table: LifeTable, scenario: Scenario) -> list[str]:
    """Where the usual meanings don't hold."""
    species = species_of(table, scenario)
    if not table.breeds:
        return []
    cases = {
        f"All births come at ages that are multiples of {table.period} steps, so cohorts never mix. The shares keep "
        "turning, and are stable only if they start so; the growth rate is the mean over a turn.": table.period > 1,
        "Some who bear no more young dwindle no faster than the births do. They come to be nearly everybody, so there "
        "is no stable distribution.": np.isnan(table.stable_distribution).all(),
        "The shares are of both sexes. The values and elasticities are of females and their rates, since any number "
        "of males can sire all the young.": species.structure.separate_sexes,
        "The genotypes differ, so this is a population of that genotype only, with no mutation. A mixed one may grow "
        "at another rate.": table.genotype is not None,
        "The rates are the same in every deme, so this is the table of the whole.": bool(scenario.demes),
        "Immigrants are left out.": species.immigration is not None,
        "The elasticities are the changes in r itself, for a proportional change in a rate.": not scenario.discrete,
    }
    return [sentence for sentence, applies in cases.items() if applies]


def without_tables(tables: Sequence[LifeTable], start: State) -> list[str]:
    """For each species that has no crowding, and yet no life table."""
    said, tabled, scenario = [], {each.population for each in tables}, start.scenario
    for i, species in enumerate(scenario.species):
        lacks = f"Species {species.name} has no life table, since its rates"
        if is_uncrowded(species) and evolves(species):
            said.append(f"{lacks} depend on heritable traits, and so evolve.")
        elif is_uncrowded(species) and sexes_may_part(start, i):
            said.append(f"Species {species.name} has no life table, since migration may leave females without males.")
        elif is_uncrowded(species) and scenario.demes and i not in tabled:
            said.append(f"{lacks} differ among the demes. Any growth that is given for it when rare is the whole's.")
    return said
