"""What heritable traits cost as the work grows."""

import tempfile
import time
from collections.abc import Iterator
from functools import partial

import abm
from abm.compiled.simulation import simulate
from abm.model.scenario import Scenario
from abm.tables.records import Job
from benchmarks.growth import Rows, in_turns, measured, run
from benchmarks.workloads import nanoseconds, workload

TRAIT = {"mean": 0, "sd": 1, "heritability": 0.5}
RATES = {
    "a neutral trait": {"birth": 1},
    "Gaussian fitness": {"birth": "2*exp(-(z - 2)**2/20)"},
    "a rate that uses `mean_z`": {"birth": "exp(-(z - mean_z)**2/20)"},
    "a rate with no bound near the mean": {"birth": "1 + where(z > mean_z, sqrt(z - mean_z), 0)"},
}
once = partial(nanoseconds, rounds=1)


def listed(costs: list[float]) -> str:
    return " / ".join(f"{cost:,.0f}" for cost in costs) + " ns"


def large_populations() -> Rows:
    small, large = in_turns(once, *(workload("Q", n, 3e7) for n in (100_000, 10**7)))
    flags = "--duration", 3, "--replicates", 1, "--no-report"
    less, more = (run("Q", "--scale", scale, *flags)[1] for scale in (1000, 10_000))
    yield "Q, from 100,000 to 10 million individuals", f"{small:.0f} to {large:.0f} ns"
    yield "Q's peak memory, from 1 to 10 million individuals", f"{(more - less) / 9e6:.0f} bytes each"


def genetics() -> Rows:
    def changed(units: float, **settings: object) -> Scenario:
        return abm.load(workload("Q", 1000, units), {f"species.x.{key}": value for key, value in settings.items()})

    cases = (changed(2e8 / (loci + 20), **{"traits.z.loci": loci}) for loci in (10, 1000, 10_000))
    yield "Q with 10 / 1,000 / 10,000 loci; 1,000 individuals", listed(in_turns(once, *cases))
    cases = (changed(5e6, **{"traits.z.mutation": chance}) for chance in (1e-5, 1e-2))
    yield "Q with a `mutation` of 0.00001 / 0.01", listed(in_turns(once, *cases))
    cases = (
        abm.load(changed(5e6, max_adults=200, select_by="z"), {"scale": s, "duration": 5000 // s}) for s in (1, 100)
    )
    yield "Q with the highest fifth kept by `select_by`; 1,000 / 100,000 individuals", listed(in_turns(once, *cases))


def nanoseconds_an_event(scenario: Scenario) -> float:
    """Births are counted in a close-up. Deaths are those, less the growth."""
    job, started = Job(scenario, close_up=True), time.process_time()
    first, last = (row for records in simulate(job, range(1)) for row in records.census)
    seconds, kinds = time.process_time() - started, job.layout.populations[0].kinds
    return seconds * 1e9 / (2 * last[job.layout.close_ups[0].births] - last[kinds].sum() + first[kinds].sum())


def continuous_time() -> Rows:
    for title, rates in RATES.items():
        species = {"x": {"start": {"N": 1000}, "death": "N/1000", "traits": {"z": TRAIT}, **rates}}
        sizes = {1: 20, 100: 1} if "no bound" in title else {1: 200, 100: 5, 1000: 2}
        documents = ({"scale": scale, "duration": span, "record_every": span} for scale, span in sizes.items())
        costs = in_turns(
            nanoseconds_an_event, *(abm.load({**each, "seed": 1, "species": species}) for each in documents)
        )
        yield f"A birth or death with {title}; {' / '.join(f'{1000 * s:,}' for s in sizes)} individuals", listed(costs)


def starting() -> Rows:
    with tempfile.TemporaryDirectory() as cache:
        seconds = run("Q", "--replicates", 1, "--no-report", NUMBA_CACHE_DIR=cache)[0]
    yield "The first run of Q, which compiles", f"{seconds:.0f} s"


def measure() -> Iterator[dict[str, str]]:
    return measured(large_populations, genetics, continuous_time, starting)
