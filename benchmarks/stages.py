"""What stages cost as the classes grow in number."""

from collections.abc import Iterator

import abm
from abm.model.scenario import Scenario
from benchmarks.growth import Rows, in_turns, measured
from benchmarks.traits import listed, once
from benchmarks.workloads import cpu_seconds

CLASSES = (10, 100, 1000)


def ages(classes: int, individuals: int, duration: float, **life_cycle: object) -> Scenario:
    """One stage, with founders of every age and three genotypes."""
    start = {"N": [individuals / classes] * classes, "p_A": 0.5}
    species = {"alleles": ["A", "a"], "stages": [{"name": "all", "start": start, **life_cycle}]}
    return abm.load({"duration": duration, "seed": 1, "replicates": 1, "species": {"x": species}})


def in_steps() -> Rows:
    for individuals in 1000, 100_000:
        fecundity = f"(0.2 + age/1e4)/(1 + N/{individuals})"
        cases = (ages(n, individuals, 1e7 // individuals, fecundity=fecundity, advance=0.9) for n in CLASSES)
        yield (
            f"An individual-step with 10 / 100 / 1,000 classes; {individuals:,} individuals",
            listed(in_turns(once, *cases)),
        )
    bottles = (
        abm.load("serial-transfer", {"scale": scale, "duration": 5000 // scale, "replicates": 1, "seed": 1})
        for scale in (1, 50)
    )
    yield "An individual-step of `serial-transfer`, in 1 / 50 bottles", listed(in_turns(once, *bottles))


def in_continuous_time() -> Rows:
    """Numbers stay about level, and all but a few events are advances."""
    for individuals, events in (1000, 1e5), (100_000, 2e7):
        birth = f"2/(1 + N/{individuals})"
        cases = [ages(n, individuals, events / (individuals * n), birth=birth, advance=n) for n in CLASSES]
        yield (
            f"An advance in continuous time with 10 / 100 / 1,000 classes; {individuals:,} individuals",
            listed([seconds * 1e9 / events for seconds in in_turns(cpu_seconds, *cases)]),
        )


def measure() -> Iterator[dict[str, str]]:
    return measured(in_steps, in_continuous_time)
