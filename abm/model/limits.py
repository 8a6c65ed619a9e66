"""Limits on input, well above real use."""

FILE_BYTES = 1_000_000
FORMULA_LENGTH = 5_000
FORMULA_DEPTH = 150
FORMULA_OPERATIONS = 10_000  # with every trait written out
FORMULA_CELLS = 20_000_000  # of all formulas together: see `Budget`
ALLELES = 100
SPECIES = 50
GENOTYPES = 10_000  # over all species
CLASSES = 1_000  # of one species
KINDS = 60_000  # over all species
TRAITS = 500  # of one species; also its `observe`, the food pools, the environment and the measures
HERITABLE_TRAITS = 10  # of one species
LOCI = 10_000  # of one heritable trait
TREATMENTS = 100
EVENTS = 1_000
EVENT_FIRINGS = 5_000_000
ENVIRONMENT_VALUES = 20_000_000  # steps times names
MEASURED_BYTES = 900_000  # of all lists as written out, so that a run folder's scenario stays within FILE_BYTES
DURATION = 1e9
SHORTEST_INTERVAL = 1e-6
RECORDED_TIMES = 20_000_000
REPLICATES = 100_000_000
OUTPUT_ROWS = 1_000_000_000
GRID_POINTS = 100_000
INDIVIDUALS = 2_000_000_000  # the most that `max_individuals` may be
DEFAULT_INDIVIDUALS = {"fast": 50_000_000, "mesa": 2_000_000}
