from fractions import Fraction

import numpy as np
import pytest

from eegfilt.io.model.sample_map import SampleMap


@pytest.mark.parametrize("step", ["1", "3", "512/125", "4/5", "120123/50000"])
@pytest.mark.parametrize("first", ["0", "7", "2/3"])
def test_the_map_agrees_with_a_list_of_every_output_sample(step, first):
    step, first = Fraction(step), Fraction(first)
    sample_map = SampleMap(50, 3, step, first)
    within = [first + k * step for k in range(100) if first + k * step < 50]
    places = [50 * trial + place for trial in range(3) for place in within]
    assert sample_map.outputs_per_trial == len(within)
    assert sample_map.outputs_before(np.arange(151)).tolist() == [
        sum(place < sample for place in places) for sample in range(151)
    ]
    assert sample_map.input_at(np.arange(len(places))).tolist() == list(map(int, places))
