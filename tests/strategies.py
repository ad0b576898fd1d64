from fractions import Fraction

from hypothesis import strategies as st

import simcache as sc

EXAMPLE_1 = sc.System(files=2, caches=["1/8", "1/4", "1/2", 1])

# Few values, so that empty, full and tied caches come up often.
SHARES = st.sampled_from([Fraction(share) for share in ("0", "1", "1/2", "1/3", "1/10", "3/4", "19/20")])
FILE_BITS = st.sampled_from([1, 2, 63, 64, 65, 127, 200, 1100, 4200])
PACKET_BITS = st.sampled_from([1, 1, 1, 3, 8, 64, 70])
SEEDS = st.integers(0, 2**64 - 1)


@st.composite
def requests(draw, most_users=6):
    """A system, and demands for it."""
    files = draw(st.integers(1, 5))
    shares = draw(st.lists(SHARES, min_size=1, max_size=most_users))
    demands = draw(st.lists(st.integers(0, files - 1), min_size=len(shares), max_size=len(shares)))
    return sc.System(files, [files * share for share in shares]), demands
