"""The tolerances keep the order that their file states."""

import re
from itertools import pairwise

import pytest

from riskmdp.core import tolerances

CHAINS = [re.findall(r"\w+", c) for c in re.findall(r"\w+(?:\s+<\s+\w+)+", tolerances.__doc__)]


def test_the_file_states_four_chains():
    assert len(CHAINS) == 4


@pytest.mark.parametrize("chain", CHAINS, ids=lambda chain: chain[0])
def test_each_chain_rises(chain):
    for lower, higher in pairwise(chain):
        assert getattr(tolerances, lower) < getattr(tolerances, higher), (lower, higher)
