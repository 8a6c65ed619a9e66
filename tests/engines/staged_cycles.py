"""Small scenarios that between them use every feature of stages."""

from tests.engines.ensembles import genotypes, one_species, two_alleles

Z = {"mean": 0, "sd": 1, "heritability": 0.8, "loci": 8}

STAGED_CYCLES = {
    "ages, limits and events by stage": two_alleles(
        5,
        {
            "events": [
                {"at": 1, "stage": "young", "cap": 12},
                {"at": 2, "stage": ["young", "adult"], "add": {"Aa": "0.2*N_adult"}},
                {"at": 3, "stage": "adult", "keep": genotypes(0.9, 0.5, 0.3)},
            ]
        },
        sexes="separate",
        immigration={"AA": 1},
        stages=[
            {
                "name": "young",
                "start": {"N": [8, 4, 4], "p_A": 0.5},
                "advance": [0.5, genotypes(0.3, 0.6, 0.9), "exp(-adults/20)"],
                "stay": 0.4,
                "mature": 0.5,
                "max_adults": 14,
            },
            {
                "name": "adult",
                "start": {"female": {"aa": 8}, "male": {"AA": 8}},
                "survival": "0.9 - 0.2*age",
                "fecundity": [0, "4/(1 + N_young/30)"],
                "stay": 0.4,
                "max_adults": {"male": [5, 2]},
            },
        ],
    ),
    "a bottle that two species share": {
        "duration": 5,
        "food": {"bottle": 16},
        "events": [
            {"at": 2, "stage": "adult", "add": {"AA": 3}},
            {"at": 3, "stage": "adult", "keep": "0.5 + 0.5*(eaten < 1.2)"},
        ],
        "species": {
            "x": {
                "alleles": ["A", "a"],
                "stages": [
                    {"name": "egg", "start": {"N": 12, "p_A": 0.5}, "survival": 0.9},
                    {
                        "name": "larva",
                        "start": {"aa": 12},
                        "larvae": {
                            "food": "bottle",
                            "ability": genotypes(0.7, 1, 1.3),
                            "threshold": 0.3,
                            "cv": 0.4,
                            "size": "sqrt(eaten)",
                            "newcomers_ate": genotypes(0.5, 1, 2),
                        },
                    },
                    {
                        "name": "adult",
                        "start": {"Aa": 4, "aa": 2},
                        "survival": "1 - 0.5*(size < 0.75)",
                        "max_adults": 10,
                        "select_by": "size",
                        "fecundity": "size**2",
                        "stay": "exp(-eaten)",
                    },
                ],
            },
            "y": {"ploidy": 1, "start": {"N": 6}, "larvae": {"food": "bottle", "cv": 0.3}, "fecundity": 1},
        },
    },
    "two breeding stages, one with its own sires": two_alleles(
        4,
        newborns=10,
        mutation=0.05,
        stages=[
            {"name": "small", "start": {"AA": 10}, "fecundity": 1, "fecundity_cv": 1, "advance": 0.5, "stay": 0.3},
            {"name": "large", "start": {"aa": 6}, "fecundity": 0.2, "siring": genotypes(0, 1, 3), "stay": 0.7},
        ],
    ),
    "stages in continuous time": two_alleles(
        1,
        {"record_every": 0.5, "events": [{"at": 0.5, "stage": "adult", "cap": 6, "add": {"AA": 2}}]},
        immigration={"Aa": 2},
        stages=[
            {
                "name": "young",
                "start": {"N": 12, "p_A": 0.5},
                "advance": [genotypes(1, 2, 4), 1, "2*exp(-N_adult/10)"],
                "mature": "1/(1 + N_young/30)",
                "death": "0.05*(N_young - 8)",
            },
            {"name": "adult", "start": {"aa": 8}, "birth": 1.5, "death": 0.3, "advance": 0.6},
            {"name": "old", "birth": 0, "siring": 4, "advance": 1},
        ],
    ),
}
STAGED_HERITABLE_CYCLES = {
    "heritable growth through stages": one_species(
        4,
        traits={"z": Z},
        stages=[
            {
                "name": "larva",
                "start": {"N": 12},
                "larvae": {"food": 12, "ability": "exp(z/3)", "cv": 0.2, "size": "eaten + z/9", "newcomers_ate": 1},
            },
            {"name": "pupa", "steps": 2, "mature": "z > 0", "max_adults": [6, 2], "select_by": "-z"},
            {"name": "adult", "start": {"N": 8}, "fecundity": "size", "fecundity_cv": "size", "stay": "0.6 + z/5"},
        ],
    ),
    "heritable ageing in continuous time": one_species(
        1,
        {"record_every": 0.5},
        traits={"z": Z},
        stages=[
            {"name": "young", "steps": 2, "start": {"N": 8}, "advance": "2*exp(2*z)", "mature": "z > mean_z"},
            {"name": "adult", "start": {"N": 3}, "birth": "2/(1 + N_adult/9)", "advance": "z*z"},
        ],
    ),
}
