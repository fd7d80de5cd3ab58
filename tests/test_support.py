import itertools

import pytest

from support import mostly


@pytest.mark.parametrize("seeds", [1, 5, 10])
def test_mostly_is_a_majority_of_all_its_seeds_in_any_order(seeds):
    for verdicts in itertools.product([False, True], repeat=seeds):
        by_seed = dict(enumerate(verdicts, start=1))
        assert mostly(by_seed.get, seeds) == (sum(verdicts) > seeds / 2)
