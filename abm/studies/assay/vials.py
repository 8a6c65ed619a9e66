"""The vials of a larval assay. Each is a scenario of one generation, for the engines and the theory alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from abm.errors import InputError, suggest
from abm.model.scenario import Scenario, unfrozen
from abm.scenario.loading import load

# All else in a species' table is about breeding, or about adults.
LARVAL_KEYS = ("ploidy", "alleles", "sexes", "survival", "larvae", "traits")
SHARED_KEYS = ("name", "seed", "max_individuals", "environment", "food")
MOST_STRAINS = 24


@dataclass(frozen=True)
class Strain:
    """One genotype of one species."""

    species: int
    genotype: int
    label: str  # no longer than it takes to tell it from the others


@dataclass(frozen=True)
class Vial:
    food: float  # per unit of scale
    tested: Strain
    larvae: int  # of the tested strain; a count
    competitor: Strain | None = None
    competitors: int = 0


class Strains:
    """The genotypes that have larvae, and the names that users may give them."""

    def __init__(self, scenario: Scenario) -> None:
        feeding = {i: species for i, species in enumerate(scenario.species) if species.larvae}
        if not feeding:
            raise InputError(
                f"{scenario.source}: no species has larvae to assay. "
                'Give one `model = "mueller"` or a `larvae` table, or try: abm assay mueller-table3'
            )
        self.all: list[Strain] = []
        self._named: dict[str, list[Strain]] = {}
        for i, species in feeding.items():
            genotypes, prefix = species.genetics.genotypes, f"{species.name}." if len(feeding) > 1 else ""
            labels = [prefix + genotype for genotype in genotypes] if len(genotypes) > 1 else [species.name]
            strains = [Strain(i, g, label) for g, label in enumerate(labels)]
            self.all += strains
            self._named[species.name] = list(strains)
            for spelling, g in species.genetics.spellings:
                for name in spelling, f"{species.name}.{spelling}":
                    self._named.setdefault(name, []).append(strains[g])

    def tested(self, names: str | Sequence[str] | None) -> list[Strain]:
        """Those named, or all. A species' name stands for all its genotypes."""
        given = list(names) if isinstance(names, list | tuple) else [] if names is None else [names]
        strains = list(dict.fromkeys(strain for name in given for strain in self._find(name))) or self.all
        if len(strains) > MOST_STRAINS:
            raise InputError(f"An assay takes at most {MOST_STRAINS} genotypes. Choose them with --genotype.")
        return strains

    def competitor(self, name: str) -> Strain:
        strain, *others = self._find(name)
        if others:
            raise InputError(f"The competitor is one genotype, and `{name}` is several. Name one, as `{strain.label}`.")
        return strain

    def _find(self, name: object) -> list[Strain]:
        if not isinstance(name, str) or name not in self._named:
            advice = suggest(str(name), (strain.label for strain in self.all))
            raise InputError(f"No genotype with larvae is called `{str(name)[:80]}`. {advice}")
        return list(dict.fromkeys(self._named[name]))


def vial_scenario(scenario: Scenario, vial: Vial, scale: float) -> Scenario:
    """The scenario's larvae on the vial's food, with no events, no limit on adults and no breeding.

    Other strains get the size 0, so a census' `mean_size` times its adults is the tested strain's total size.
    """
    text = scenario.to_toml()
    pool, tested, size = (_unused(name, text) for name in ("vial", "tested_strain", "adult_size"))
    document = {key: value for key, value in scenario.to_dict().items() if key in SHARED_KEYS}
    document |= {"duration": 1, "scale": scale, "food": {**document.get("food", {}), pool: vial.food}, "species": {}}
    placed = [(vial.tested, vial.larvae), (vial.competitor, vial.competitors)]
    for i, species in enumerate(scenario.species):
        genotypes = species.genetics.genotypes
        table: dict[str, Any] = {key: unfrozen(species.written[key]) for key in LARVAL_KEYS if key in species.written}
        start = {genotypes[each.genotype]: {"count": n} for each, n in placed if each and each.species == i}
        table |= {"fecundity": 0, "start": start or {"N": {"count": 0}}}
        if species.larvae:
            mask = {
                name: int((i, g) == (vial.tested.species, vial.tested.genotype)) for g, name in enumerate(genotypes)
            }
            table["traits"] = {**table.get("traits", {}), tested: mask, size: table["larvae"].get("size", "eaten")}
            table["larvae"] |= {"food": pool, "size": f"where({tested}, {size}, 0)"}
        document["species"][species.name] = table
    return load(document)


def _unused(name: str, text: str) -> str:
    while name in text:
        name += "_"
    return name
