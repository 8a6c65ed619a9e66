"""How long a fit takes: three parameters from 5 replicates of 30 censuses, and then more rows."""

import tempfile
from dataclasses import replace
from pathlib import Path

import abm
from benchmarks.growth import python
from validation.fit_cases import CASES, RICKER, FitCase, counted, one_species, traits

SIZE = {"replicates": 5, "duration": 30}
THETA = FitCase(
    "A theta-Ricker map",
    one_species(30, 5, start={"N": 50}, **RICKER | {"fecundity": "R*exp(-(c*N)**theta)"}),
    traits("fly", R=6, c=0.006, theta=1),
    counted(["N"], 0.1),
    0.1,
)
BEETLE = replace(CASES["beetle"], truth=traits("beetle", b=6.598, c_el=0.01209, c_pa=0.35))
RIVALS = replace(CASES["rivals"], title="Two species in continuous time", observe=counted(["N"], 0.05))
LARVAE = FitCase(
    "Mueller's larvae, with only the adults counted",
    "mueller-cycles",
    traits("fly", B=0.06, a=0.05, sigma=0.35),
    counted(["adults"], 0.05),
    0.05,
)
TIMED = [(THETA, {}), (BEETLE, {}), (RIVALS, {}), (LARVAE, {})]
TIMED += [(BEETLE, {"replicates": 50}), (BEETLE, {"duration": 300})]


def measure() -> list[dict[str, str]]:
    rows = []
    for case, more in TIMED:
        case = replace(case, changes=SIZE | more)
        with tempfile.TemporaryDirectory() as folder:
            data, scenario = Path(folder, "data.csv"), Path(folder, "guess.toml")
            case.data(1).to_csv(data, index=False)
            scenario.write_text(abm.load(case.scenario, case.changes | case.guess(1)).to_toml(), encoding="utf-8")
            seconds, _ = python("-m", "abm", "fit", data, "--scenario", scenario, *(f"--free={k}" for k in case.truth))
        size = f"{case.changes['replicates']} × {case.changes['duration']}"
        rows.append({"Scenario": case.title, "Replicates × censuses": size, "Seconds": f"{seconds:.1f}"})
    return rows
