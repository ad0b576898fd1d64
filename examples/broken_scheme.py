"""A scheme with a mistake, to show what a failure looks like.

simcache run --scheme examples/broken_scheme.py:forgetful
"""

from collections.abc import Iterator
from itertools import combinations

import simcache as sc


def forgetful(placement: sc.Placement, demands: tuple[int, ...]) -> Iterator[list[sc.Subfile]]:
    """The `subset` scheme, but for the message to all the users together."""
    users = range(len(demands))
    for size in range(1, len(users)):  # the mistake: this stops one size short
        for audience in combinations(users, size):
            yield [sc.Subfile(demands[user], set(audience) - {user}) for user in audience]
