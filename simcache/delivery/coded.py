"""`coded`: the CODED DELIVERY procedure of Algorithm 1 in Amiri, Yang and Gündüz."""

from functools import lru_cache
from itertools import chain, combinations, pairwise

import numpy as np

from simcache.bits import Integers, running_total
from simcache.delivery.plan import Plan, Request
from simcache.delivery.subset import messages_for_sets
from simcache.delivery.xor import XorPlan, Xors
from simcache.schemes import CODED_PARTS

_NOBODY, _NO_TERM = -1, -2


def plan(request: Request) -> Plan:
    slots, users, parts = _parts_1_and_2(tuple(map(tuple, request.groups.values())))
    terms = request.subfiles.small()[slots, users]
    present = (terms >= 0) & (users != _NO_TERM)
    sizes = present.sum(axis=1)
    sent = sizes > 0
    early = Xors(running_total(sizes[sent]), terms[present])
    part_3, inboxes = messages_for_sets(request, smallest=3)
    counts = dict(zip(CODED_PARTS, [*np.bincount(parts[sent], minlength=4).tolist(), part_3.total], strict=True))
    # A user walks the chains of Part 2 through files that it never asked for, so it listens to all of them.
    return XorPlan("coded", request.subfiles, early.then(part_3), inboxes, common=early.total, counts=counts)


@lru_cache(maxsize=2)
def _parts_1_and_2(groups: tuple[tuple[int, ...], ...]) -> tuple[Integers, Integers, Integers]:
    """For each message, the files and users of its two terms W_{i,{k}}, and its part. Empty messages are included."""
    files = range(len(groups))
    links = [list(pairwise(group)) for group in groups]
    x1 = ((i, _NOBODY, i, _NO_TERM, 0) for i in files)
    x2_1 = ((i, a, i, b, 1) for i in files for a, b in links[i])
    x2_2 = (
        (file, a, file, b, 2)
        for i, j in combinations(files, 2)
        for file, other in ((i, j), (j, i))
        for a, b in links[other]
    )
    x2_3 = ((i, groups[j][0], j, groups[i][0], 3) for i, j in combinations(files, 2))
    table = np.fromiter(chain.from_iterable(chain(x1, x2_1, x2_2, x2_3)), np.int64).reshape(-1, 5)
    return table[:, 0:4:2], table[:, 1:4:2], table[:, 4]
