"""What demes cost as they grow in number."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial

import abm
from abm.model.scenario import Scenario
from benchmarks.growth import Rows, in_turns, measured, run
from benchmarks.traits import listed, once
from benchmarks.workloads import BIRTH_RATE, SCENARIOS, cpu_seconds, workload

COUNTS = (100, 1000, 10_000)
IN_CONTINUOUS_TIME = {
    "alleles": ["A", "a"],
    "start": {"N": 100, "p_A": 0.5},
    "birth": {"AA": 1, "Aa": 1.1, "aa": 1.05},
    "death": "0.5 + 0.5*N/100",
    "migration": 0.1,
}


def ring(count: int, duration: float, species: dict | None = None) -> Scenario:
    changes = {"demes.count": count, "duration": duration, "seed": 1, "replicates": 1}
    return abm.load(SCENARIOS / "D.toml", changes | ({"species.x": species} if species else {}))


def simulating() -> Rows:
    yield "An individual-generation of D", listed(in_turns(once, *(workload("D", 100 * n, 1e8) for n in COUNTS)))
    rings = [ring(n, 1e5 / n, IN_CONTINUOUS_TIME) for n in COUNTS]
    events = 1e5 * 110 * (2 * BIRTH_RATE + 0.1)  # numbers soon level off near 110
    yield "An event of C, with migration", listed([each * 1e9 / events for each in in_turns(cpu_seconds, *rings)])


def seconds_of(work: Callable[[Scenario], object], scenario: Scenario) -> float:
    started = time.process_time()
    work(scenario)
    return time.process_time() - started


def loading_and_predicting() -> Rows:
    uneven = {"species.x.start.p_A": "0.5 + 0.4*sin(deme)"}
    cases = {
        "Loading D, with a start by formula": (partial(abm.load, overrides=uneven), None),
        "Predicting 50 generations of it": (partial(abm.predict, set=uneven, report=False), None),
        "Predicting 50 units of continuous time": (partial(abm.predict, set=uneven, report=False), IN_CONTINUOUS_TIME),
    }
    for title, (work, species) in cases.items():
        seconds = in_turns(partial(seconds_of, work), *(ring(n, 50, species) for n in COUNTS))
        yield title, " / ".join(f"{1000 * each:,.0f}" for each in seconds) + " ms"


def whole_runs() -> Rows:
    runs = [run("D", "--set", f"demes.count={n}", "--duration", 50, "--replicates", 4, "--workers", 1) for n in COUNTS]
    yield (
        "`abm run` of D with its report: 4 replicates of 50 generations",
        " / ".join(f"{each:.1f}" for each, _ in runs) + " s",
    )
    yield "Its peak memory", " / ".join(f"{peak / 1e6:,.0f}" for _, peak in runs) + " MB"
    with tempfile.TemporaryDirectory() as cache:
        seconds = run("D", "--replicates", 1, "--no-report", NUMBA_CACHE_DIR=cache)[0]
    yield "The first run of D, which compiles", f"{seconds:.0f} s"


def measure() -> Iterator[dict[str, str]]:
    return measured(simulating, loading_and_predicting, whole_runs)
