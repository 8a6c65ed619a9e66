"""Small scenarios that between them use every feature of demes."""

from tests.engines.ensembles import genotypes, one_species, two_alleles

Z = {"mean": 0, "sd": 1, "heritability": 0.8, "loci": 8}
RAIN = {"distribution": "lognormal", "mean": 1, "sd": 0.3, "autocorrelation": 0.5, "synchrony": 0.3}
ONE_WAY = [[0, 3, 1], [0, 1, 1], [0, 0, 0]]

DIVIDED_CYCLES = {
    "vials on a ring": two_alleles(
        3,
        {
            "demes": {"count": 3, "layout": "ring"},
            "environment": {"ration": {"by_deme": [20, 10, 5]}, "rain": RAIN},
            "events": [
                {"at": 1, "demes": [0, 2], "set": {"f": "f*0.5"}, "add": {"aa": "2 + deme"}},
                {"at": 2, "keep": 0.6, "when": "deme == 1"},
            ],
        },
        sexes="separate",
        start={"N": "16 - 8*deme", "p_A": 0.5},
        traits={"f": 4},
        larvae={"food": "ration*rain", "ability": genotypes(0.7, 1, 1.3), "threshold": 0.3, "cv": 0.4},
        max_adults=9,
        migration="0.2 + 0.3*female*(size < 1)",
        fecundity="f*size**2/(1 + adults/10)",
    ),
    "two species with stages, that flow one way": {
        "duration": 3,
        "demes": {"names": ["spring", "river", "sea"], "weights": ONE_WAY},
        "species": {
            "x": {
                "alleles": ["A", "a"],
                "stages": [
                    {"name": "young", "start": {"AA": "8*(deme == 0)", "aa": 4}, "migration": genotypes(0.6, 0.4, 0.1)},
                    {
                        "name": "adult",
                        "start": {"Aa": 4},
                        "migration": "1 - exp(-y.N/20)",
                        "fecundity": "2/(1 + adults/10)",
                        "stay": "0.3 + 0.2*deme",
                    },
                ],
            },
            "y": {"ploidy": 1, "start": {"N": 4}, "fecundity": "2/(1 + x.adults/6)", "immigration": "deme"},
        },
    },
    "a grid in continuous time": two_alleles(
        1,
        {
            "record_every": 0.5,
            "environment_step": 0.25,
            "demes": {"count": [2, 2], "layout": "grid"},
            "environment": {"warmth": "row + t"},
            "events": [{"at": 0.5, "demes": 3, "cap": 2, "add": {"aa": 2}}],
        },
        start={"N": "4 + 4*column", "p_A": "0.5*row"},
        birth="1 + 0.3*warmth*copies_A",
        death="N/10",
        migration=genotypes(3, 2, "N/8"),
    ),
}
DIVIDED_HERITABLE_CYCLES = {
    "heritable dispersal along a line": one_species(
        3,
        {"demes": {"count": 3, "layout": "line"}},
        traits={"z": Z},
        stages=[
            {
                "name": "larva",
                "start": {"N": "12*(deme == 0)"},
                "larvae": {"food": "8 + 4*deme", "cv": 0.2, "newcomers_ate": 1},
                "migration": "0.5 + 0.3*z",
            },
            {
                "name": "adult",
                "start": {"N": 4},
                "migration": 0.3,
                "fecundity": "size*exp(-(z - deme)**2/4)",
                "stay": "0.6 + (z - mean_z)/5",
            },
        ],
    ),
    "heritable dispersal among islands in continuous time": one_species(
        1,
        {"record_every": 0.5, "demes": {"count": 3}},
        traits={"z": Z},
        stages=[
            {"name": "young", "start": {"N": "8*(deme == 0)"}, "advance": 2, "migration": "exp(z)"},
            {
                "name": "adult",
                "start": {"N": 3},
                "birth": "2/(1 + N/9)",
                "death": "0.3*(z - mean_z)**2",
                "migration": 1,
            },
        ],
    ),
}
