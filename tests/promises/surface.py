"""All that a program or a script can see of abm, as one line for each thing.

`python -m tests.promises.surface > tests/promises/release-X.txt` records a release. A record is never regenerated.
"""

import inspect
import json
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from click.testing import CliRunner

import abm
import abm.agents
from abm.cli import main

SMALL = "--seed 1 --duration 4 --replicates 4 --workers 1"
FOOD = "species.fly.traits.B"
COMMAND_LINES = {
    "run": f"run mueller-table3 {SMALL} --scale 1 --record individuals",
    "run-continuous": f"run mallet-r-selection {SMALL} --format parquet --no-report",
    "run-seasons": f"run seasonal-selection {SMALL} --set species.fly.observe.A=copies_A --no-report",
    "sweep": f"sweep mueller-table3 {SMALL} --vary {FOOD}=[0.03,0.06]",
    "predict": "predict mueller-table3 --duration 4",
    "validate": f"validate mueller-table3 {SMALL} --scales 1,4",
    "validate-wrong": "validate leon-overdominance --seed 1 --duration 4 --against leon-underdominance --no-report",
    "drift": "drift buri --seed 1 --replicates 20 --workers 1",
    "analyse": f"analyse mueller-table3 {SMALL}",
    "analyse-vary": f"analyse mueller-table3 --vary {FOOD}=[0.03,0.06] --no-report",
    "analyse-leon": "analyse leon-double-polymorphism --no-report",
    "analyse-mallet": "analyse mallet-r-selection --no-report",
    "analyse-levin-udovic": "analyse levin-udovic-exploiter-victim --no-report",
    "assay": "assay mueller-table3 --seed 1 --replicates 3 --workers 1 --genotype AA",
    "fit": "fit ayala1973 --model ayala7",
    "fit-nunney": "fit assay/counts.csv --model nunney",
    "describe": "describe buri",
}
# Of these classes only what the manual names is promised. Of a result, every public attribute is.
OF_SCENARIOS = "name question citation duration scale replicates seed to_dict to_toml"
OF_POPULATIONS = "step run_model now running agents environment datacollector"
OF_INDIVIDUALS = (
    "species genotype genes female sex traits eaten threshold size unique_id mother_id father_id born alive model "
    "random rng observe remove on_birth survival eat fecundity choose_sire birth_rate death_rate"
)


def surface():
    with TemporaryDirectory() as folder, chdir(folder):
        return {*_flags(), *_outputs(), *_functions(), *_objects()}


def _flags():
    for name in main.list_commands(None):
        yield f"command {name}"
        for parameter in main.get_command(None, name).params:
            yield from (f"flag {name} {flag}" for flag in parameter.opts if flag.startswith("-"))
            yield from (f"choice {name} {parameter.opts[0]} {each}" for each in getattr(parameter.type, "choices", ()))


def _outputs():
    yield from _json_keys("json list ", _answer("list"))
    for name, line in COMMAND_LINES.items():
        yield from _json_keys(f"json {name} ", _answer(f"{line} --out {name}"))
        for path in Path(name).iterdir():
            yield f"file {name} {path.name}"
            if path.suffix == ".csv":
                columns = path.read_text("utf-8").partition("\n")[0].split(",")
                yield from (f"column {name} {path.name} {column}" for column in columns)
            elif path.suffix == ".json":
                yield from _json_keys(f"json {name} {path.name} ", json.loads(path.read_bytes()))


def _answer(line):
    answer = json.loads(CliRunner().invoke(main, [*line.split(), "--json"], catch_exceptions=False).stdout)
    assert "error" not in answer, answer
    return answer


def _json_keys(prefix, value):
    if isinstance(value, list):
        for each in value:
            yield from _json_keys(f"{prefix}[]", each)
    elif isinstance(value, dict):
        for key, each in value.items():
            yield f"{prefix}.{key}"
            yield from _json_keys(f"{prefix}.{key}", each)


def _functions():
    for module in abm, abm.agents:
        for name in module.__all__:
            yield f"name {module.__name__}.{name}"
            if inspect.isfunction(value := getattr(module, name)) or name == "Population":
                yield from _arguments(name, value)


def _arguments(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        yield f"argument {name} {parameter.name}{default}"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"position {name} {parameter.name} {place}"


def _objects():
    scenario = abm.load("mueller-table3", {"duration": 3, "scale": 1, "replicates": 3, "seed": 1})
    results = {
        "run": abm.read_run("run"),
        "sweep": abm.read_run("sweep"),
        "predict": abm.predict(scenario),
        "validate": abm.validate(scenario, scales=[1, 4], replicates=4, workers=1),
        "drift": abm.drift(scenario, workers=1),
        "analyse": abm.analyse(scenario),
        "assay": abm.assay(scenario, food=0.03, workers=1),
        "fit": abm.fit("ayala1973", "ayala1"),
        "fit-nunney": abm.fit("assay/counts.csv", "nunney"),
    }
    for name, result in results.items():
        for attribute in (each for each in dir(result) if not each.startswith("_")):
            yield f"attribute {name} {attribute}"
            if inspect.ismethod(method := getattr(result, attribute)):
                yield from _arguments(f"{name}.{attribute}", method)
    population = abm.agents.Population(scenario, rng=1)
    for name, value, attributes in (
        ("describe", abm.describe(scenario), "to_dict splitlines"),
        ("scenario", scenario, OF_SCENARIOS),
        ("Population", population, OF_POPULATIONS),
        ("Individual", population.agents[0], OF_INDIVIDUALS),
    ):
        yield from (f"attribute {name} {each}" for each in attributes.split() if hasattr(value, each))
    yield from (f"column datacollector {each}" for each in population.datacollector.get_model_vars_dataframe())


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
