"""Small scenarios with stages, for the tests of what users see."""


def scenario(stages, duration=6, top=None, **species):
    return {"duration": duration, "replicates": 3, "seed": 1, "species": {"x": {**species, "stages": stages}}} | (
        top or {}
    )


def three_stages(**top):
    return scenario(
        [
            {"name": "egg", "start": {"N": 60, "p_A": 0.5}, "survival": 0.9},
            {"name": "young", "advance": [0.5, 0.6, 0.7], "stay": 0.2, "mature": 0.3},
            {"name": "adult", "start": {"aa": 20}, "stay": 0.6, "fecundity": "6/(1 + N_adult/20)", "max_adults": 50},
        ],
        top=top,
        alleles=["A", "a"],
    )


def many_stages(count, name="s{}", **top):
    stages = [{"name": name.format(i), "start": {"N": 20}, "advance": 0.9} for i in range(count)]
    for stage in stages[count // 2 :]:
        stage["fecundity"] = 2 / count
    return scenario(stages, top=top)


def bottle(**top):
    """Eggs, then larvae that share their food, then adults who keep their size."""
    larvae = {"food": 60, "cv": 0.4, "threshold": 0.4, "size": "sqrt(eaten)", "newcomers_ate": 1}
    return scenario(
        [
            {"name": "egg", "start": {"N": 80}, "survival": 0.5},
            {"name": "larva", "survival": 0.8, "larvae": larvae},
            {"name": "adult", "start": {"N": 30}, "fecundity": "4*size", "stay": "0.6/(1 + N_egg/1000)"},
        ],
        top=top,
    )


def in_continuous_time(**top):
    return scenario(
        [
            {"name": "young", "start": {"N": 40}, "advance": [1, 2], "mature": 0.3, "death": "N_young/100"},
            {"name": "adult", "birth": 1.5, "death": 0.5},
        ],
        duration=3,
        top=top,
    )


def wordy(count):
    """Every arrow and note, with long names and long formulas."""
    formula = " + ".join(["0.001*exp(-N/123456.789)"] * 12)
    keys = dict.fromkeys(["survival", "advance", "stay", "mature", "fecundity", "max_adults", "select_by"], formula)
    return scenario([{"name": f"{'W' * 70}{i}", "steps": 2, "start": {"N": 5}, **keys} for i in range(count)])


def life_table(ages, **top):
    fecundity = [age / 10_000 for age in range(ages)]
    return scenario([{"name": "bird", "start": {"N": 50}, "fecundity": fecundity, "advance": 0.99}], top=top)
