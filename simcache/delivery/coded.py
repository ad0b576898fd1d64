"""`coded`: the CODED DELIVERY procedure of Algorithm 1 in Amiri, Yang and Gündüz."""

from functools import lru_cache
from itertools import chain, combinations, pairwise

import numpy as np

from simcache.bits import Integers
from simcache.delivery.plan import Plan, Request
from simcache.delivery.subset import messages_for_sets
from simcache.delivery.xor import XorPlan, Xors
from simcache.kernels.sets import look_up_pairs
from simcache.schemes import CODED_PARTS

_NOBODY = -1  # the column of W_{i,∅}
_NO_FILE = -1


def plan(request: Request) -> Plan:
    pairs = _parts_1_and_2(tuple(map(tuple, request.groups.values())))
    firsts, terms, tally = np.empty(len(pairs) + 1, np.int64), np.empty(2 * len(pairs), np.int32), np.zeros(4, np.int64)
    look_up_pairs(request.subfiles.small(), pairs, firsts, terms, tally)
    counts = tally.tolist()
    early = sum(counts)
    xors, inboxes = messages_for_sets(request, smallest=3, before=Xors(firsts[: early + 1], terms[: firsts[early]]))
    parts = dict(zip(CODED_PARTS, [*counts, xors.total - early], strict=True))
    # A user walks the chains of Part 2 through files that it never asked for, so it listens to all of them.
    return XorPlan("coded", request.subfiles, xors, inboxes, common=early, counts=parts)


@lru_cache(maxsize=1)
def _parts_1_and_2(groups: tuple[tuple[int, ...], ...]) -> Integers:
    """A row for each message, empty or not: the i and k of each of its two terms W_{i,{k}}, then its part."""
    files = range(len(groups))
    links = [list(pairwise(group)) for group in groups]
    x1 = ((i, _NOBODY, _NO_FILE, _NOBODY, 0) for i in files)
    x2_1 = ((i, a, i, b, 1) for i in files for a, b in links[i])
    x2_2 = (
        (file, a, file, b, 2)
        for i, j in combinations(files, 2)
        for file, other in ((i, j), (j, i))
        for a, b in links[other]
    )
    x2_3 = ((i, groups[j][0], j, groups[i][0], 3) for i, j in combinations(files, 2))
    return np.fromiter(chain.from_iterable(chain(x1, x2_1, x2_2, x2_3)), np.int64).reshape(-1, 5)
