"""How time and memory grow with the work."""

import os
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import abm
from abm.compiled.simulation import simulate
from abm.tables.records import Job
from benchmarks.workloads import SCENARIOS, cpu_seconds, nanoseconds, workload

ROUNDS = 3
Rows = Iterator[tuple[str, str]]


def python(*arguments: object, **environment: str) -> tuple[float, int]:
    """The wall time and peak memory, in bytes, of a new process in an empty folder."""
    # A child inherits its parent's peak, so a small process stands between.
    meter = (
        "import resource, subprocess, sys, time; started = time.perf_counter(); "
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL); "
        "print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", meter, sys.executable, *map(str, arguments)]
    with tempfile.TemporaryDirectory() as folder:
        seconds, peak = subprocess.check_output(command, cwd=folder, env=os.environ | environment).split()
    return float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024)


def run(load: str, *flags: object, **environment: str) -> tuple[float, int]:
    return python("-m", "abm", "run", SCENARIOS / f"{load}.toml", "--seed", 1, *flags, **environment)


def to_disk(scenario, **options) -> tuple[float, float]:
    """The wall and CPU time of a run into a folder."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        cpu = cpu_seconds(scenario, out=Path(folder) / "run", **options)
        return time.perf_counter() - started, cpu


def in_turns(timing: Callable[[Any], float], *cases: Any) -> list[float]:
    """Each case's least time. Taking turns keeps a slow spell of the machine from falling on one of them."""
    rounds = [[timing(case) for case in cases] for _ in range(ROUNDS)]
    return [min(times) for times in zip(*rounds, strict=True)]


def workers() -> Rows:
    scenario = abm.load("mueller-table3", {"replicates": 2000, "seed": 1})
    one, two = in_turns(lambda n: to_disk(scenario, record="trajectories", workers=n)[0], 1, 2)
    yield "Two workers against one: `mueller-table3`, 2,000 replicates", f"{one / two:.2f}× as fast"


def large_populations() -> Rows:
    for load in "LMC":
        small, large = in_turns(partial(nanoseconds, rounds=1), *(workload(load, n, 2e8) for n in (100_000, 10**7)))
        peaks = [
            run(load, "--scale", scale, "--duration", 3, "--replicates", 1, "--no-report")[1] for scale in (100, 10_000)
        ]
        each = (peaks[1] - peaks[0]) / 9.9e6
        yield f"{load}, from 100,000 to 10 million individuals", f"{small:.1f} to {large:.1f} ns; {each:.0f} bytes each"


def small_populations() -> Rows:
    scenario = abm.load(SCENARIOS / "L.toml", {"scale": 0.05, "replicates": 100_000, "seed": 1})
    started = time.process_time()
    deque(simulate(Job(scenario, "outcomes"), range(scenario.replicates)), maxlen=0)
    engine, whole = time.process_time() - started, to_disk(scenario)[1]
    title = "100,000 replicates of L with 50 individuals, 100 generations, outcomes to CSV"
    yield title, f"{whole:.1f} s; the engine alone takes {engine:.1f} s"


def recording() -> Rows:
    for load in "LM":
        cases = [(workload(load, 1000, 1e8), level) for level in ("outcomes", "trajectories")]
        bare, recorded = in_turns(lambda case: to_disk(case[0], record=case[1])[1], *cases)
        yield f"Recording every generation of {load} to CSV, 1,000 individuals", f"{recorded / bare:.2f}× the time"


def measuring() -> Rows:
    measures = {
        "fluctuation": "mean(abs(change(adults))) / mean(adults)",
        "late": {"formula": "mean(p_A)", "from": 50},
        "rhythm": "period(N)",
        "lost": "first_time(p_A == 0)",
    }
    for size in 1000, 50:
        plain = abm.load(SCENARIOS / "L.toml", {"scale": size / 1000, "replicates": 2_000_000 // size, "seed": 1})
        cases = plain, abm.load(plain, {"measures": measures})
        bare, measured = in_turns(lambda case: to_disk(case, record="trajectories")[1], *cases)
        yield f"Four measures of L with {size:,} individuals, recorded to CSV", f"{measured / bare:.2f}× the time"
    flags = ["--no-report", "--scale", 0.05, "--set", "measures.swing=sd(N)", "--set", "treatments={a={},b={}}"]
    less, more = (run("L", *flags, "--replicates", n)[1] for n in (10_000, 100_000))
    yield "Peak memory with two treatments and a measure, from 10,000 to 100,000 replicates", f"{more / less - 1:+z.0%}"


def many_kinds() -> Rows:
    alleles = [f"A{i}" for i in range(10)]
    ten_alleles = {"alleles": alleles, "start": {"N": 1000, **{f"p_{name}": 0.1 for name in alleles}}, "mutation": 0.01}
    for load, cycle in (
        ("generations", {"fecundity": "(2 + 0.01*copies_A0)/(1 + CROWD/1000)"}),
        ("continuous time", {"birth": "1 + 0.01*copies_A0", "death": "0.5 + 0.5*CROWD/1000"}),
    ):
        two = {"alleles": alleles[:2], "start": {"N": 1000, "p_A0": 0.5}, "mutation": 0.01}
        five = [f"x{i}" for i in range(5)]
        crowd = f"(0.5*N + 0.1*({' + '.join(f'{name}.N' for name in five)}))"
        costs = []
        for names, genes, crowding in (["x"], two, "N"), (["x"], ten_alleles, "N"), (five, two, crowd):
            table = genes | {key: formula.replace("CROWD", crowding) for key, formula in cycle.items()}
            document = {
                "duration": 10_000 // len(names),
                "seed": 1,
                "replicates": 1,
                "species": dict.fromkeys(names, table),
            }
            costs.append(f"{nanoseconds(abm.load(document)):.1f}")
        yield (
            f"Two alleles, ten alleles, five species; 1,000 of each species, with mutation, in {load}",
            f"{', '.join(costs)} ns",
        )


def memory() -> Rows:
    for what, flags, base in (
        ("duration", ["--replicates", 2, "--duration"], 50_000),
        ("replicates", ["--replicates"], 2000),
    ):
        less, more = (run("L", "--scale", 0.2, "--no-report", *flags, n)[1] for n in (base, 10 * base))
        yield f"Peak memory with ten times the {what} ({base:,} to {10 * base:,})", f"{more / less - 1:+z.0%}"


def starting() -> Rows:
    imports = min(python("-c", "import numba, pandas")[0] for _ in range(ROUNDS))
    for label, flags in ("without", ["--no-report"]), ("with", []):
        edits = (f"species.x.fecundity=2/(1 + N/K){' * 1' * (i + len(flags) * ROUNDS)}" for i in range(ROUNDS))
        seconds = min(run("L-by-hand", "--replicates", 10, "--set", edit, *flags)[0] for edit in edits)
        yield (
            f"A small run of a new formula, {label} its report",
            f"{seconds:.2f} s, {seconds / imports:.1f}× importing numba and pandas",
        )
    yield "`abm --help`", f"{min(python('-m', 'abm', '--help')[0] for _ in range(ROUNDS)):.2f} s"
    for load, kind in ("L", "generations"), ("C", "continuous time"):
        with tempfile.TemporaryDirectory() as cache:
            seconds = run(load, "--replicates", 1, "--no-report", NUMBA_CACHE_DIR=cache)[0]
        yield f"The first run in {kind}, which compiles", f"{seconds:.0f} s"


def measured(*parts: Callable[[], Rows]) -> Iterator[dict[str, str]]:
    for part in parts:
        for case, result in part():
            print(f"{case}: {result}", file=sys.stderr)
            yield {"Case": case, "Result": result}


def measure() -> Iterator[dict[str, str]]:
    return measured(workers, large_populations, small_populations, recording, measuring, many_kinds, memory, starting)
