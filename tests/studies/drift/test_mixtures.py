"""Random mixtures of life cycles, events and schedules."""

import json

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
from validation.drift_cases import FEATURES

ACTIONS = [{"keep": 0.7}, {"keep": "0.5 + 0.2*copies_A"}, {"cap": 60}, {"keep": "where(female, 0.9, 0.6)", "cap": 90}]
TIMINGS = [{"at": 0}, {"at": 2}, {"at": 4}, {"at": 9}, {"every": 1}, {"at": 0, "every": 2}]
CONDITIONS = [{}, {"when": "t > 1"}, {"when": "N > 1"}, {"when": "N < 0"}]
events = st.builds(
    lambda *parts: {"species": "x"} | parts[0] | parts[1] | parts[2],
    *map(st.sampled_from, (ACTIONS, TIMINGS, CONDITIONS)),
)


@settings(max_examples=25)
@given(st.sampled_from(sorted(FEATURES)), st.lists(events, max_size=2), st.sampled_from([1, 3, 20]))
def test_the_size_is_the_expected_one(name, added, record_every):
    document = FEATURES[name] | {"events": FEATURES[name].get("events", []) + added, "record_every": record_every}
    answer = abm.drift(document, duration=4, scale=10, replicates=150, seed=1).to_dict()
    json.dumps(answer, allow_nan=False)
    size = answer["species"]["x"]["Ne"]
    error = np.log(size["high"] / size["estimate"]) / 1.96
    assert abs(np.log(size["estimate"] / size["expected"])) < 4 * error + 4 / size["expected"]
