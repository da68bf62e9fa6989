import numpy as np
import pytest

from odetoolbox import MalformedInputException
from odetoolbox.spike_generator import SpikeGenerator

POISSON = {"type": "poisson_generator", "rate": "50.", "variables": ["g"]}


def test_stimuli_merge_by_variable_up_to_the_end():
    stimuli = [
        {"type": "list", "list": "0.9 5 0.1", "variables": ["g'", "h"]},
        {"type": "regular", "rate": 4, "variables": ["g__d"]},
    ]
    assert SpikeGenerator.spike_times_from_json(stimuli, 1) == {"g__d": [0.1, 0.25, 0.5, 0.75, 0.9, 1], "h": [0.1, 0.9]}


def test_poisson_intervals_are_exponential():
    intervals = np.diff(SpikeGenerator.spike_times_from_json([POISSON], 200)["g"])
    assert (intervals.mean(), intervals.std()) == pytest.approx((0.02, 0.02), rel=0.05)


def test_each_stimulus_and_seed_has_its_own_train():
    stimuli = [POISSON, POISSON | {"variables": ["h"]}]
    times = SpikeGenerator().spike_times_from_json(stimuli, 1)
    assert times == SpikeGenerator.spike_times_from_json(stimuli, 1)
    assert times["g"] != times["h"]
    assert times["g"] != SpikeGenerator.spike_times_from_json(stimuli, 1, random_seed=1)["g"]


@pytest.mark.parametrize(
    ("change", "sim_time", "cause"),
    [
        ({"type": "poisson"}, 1, 'did you mean "poisson_generator"'),
        ({"rate": "nu"}, 1, r'stimuli\[0\].*number, not "nu"'),
        ({"rate": -1}, 1, "negative"),
        ({"rate": 1e9}, 1, "too many spikes"),
        ({}, -1, "sim_time"),
    ],
)
def test_bad_input_is_refused(change, sim_time, cause):
    with pytest.raises(MalformedInputException, match=cause):
        SpikeGenerator.spike_times_from_json([POISSON | change], sim_time)
