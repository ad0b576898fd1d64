"""Sorting the bits of a string by keys of a few bits, a whole word at a time.

Each level moves the bits whose key has a one there behind the others, and keeps their order: a radix sort on bit
planes, known as a wavelet matrix. `levels[l]` is bit l of every key, in the order left by the levels before it,
and `zeros[l]` counts its zeros. Strings that are written to need SPARE words past their end.
"""

import numpy as np

from simcache.bits import Integers, Words
from simcache.kernels.jit import helper, kernel
from simcache.kernels.strings import count_ones
from simcache.kernels.word import ZERO, deposit, extract, popcount

SPARE = 2


@helper
def _append(out: Words, at: np.uint64, pending: np.uint64, bits: np.uint64, stop: np.uint64) -> np.uint64:
    """Write `bits` from `at` up to `stop`, and return the unfinished word. There is no branch to mispredict."""
    shift = at & np.uint64(63)
    pending |= bits << shift
    out[at >> 6] = pending
    spill = bits >> 1 >> (shift ^ np.uint64(63))
    return spill if (at ^ stop) >> 6 else pending


@helper
def _window(bits: Words, start: np.uint64) -> np.uint64:
    shift = start & np.uint64(63)
    return bits[start >> 6] >> shift | bits[(start >> 6) + np.uint64(1)] << 1 << (shift ^ np.uint64(63))


@kernel
def _split(source: Words, mask: Words, zeros: int, out: Words) -> None:
    left, right, left_word, right_word = ZERO, np.uint64(zeros), ZERO, ZERO
    # Where the two halves meet, the left one may overwrite what the right one wrote, so that word is made apart.
    seam, filled = ZERO, zeros & 63
    for w in range(len(mask)):
        seam |= extract(source[w], mask[w]) << filled
        filled += popcount(mask[w])
        if filled >= 64:
            break
    last = len(mask) - 1
    for w in range(last):
        word, chosen = source[w], mask[w]
        ones = np.uint64(popcount(chosen))
        left_stop, right_stop = left + np.uint64(64) - ones, right + ones
        left_word = _append(out, left, left_word, extract(word, ~chosen), left_stop)
        right_word = _append(out, right, right_word, extract(word, chosen), right_stop)
        left, right = left_stop, right_stop
    # The last word has bits past the end, which belong to neither half.
    right_stop = right + np.uint64(popcount(mask[last]))
    out[right_stop >> 6] = _append(out, right, right_word, extract(source[last], mask[last]), right_stop)
    out[zeros >> 6] = seam | _append(out, left, left_word, extract(source[last], ~mask[last]), np.uint64(zeros))


@kernel
def _merge(source: Words, mask: Words, zeros: int, out: Words) -> None:
    left, right = ZERO, np.uint64(zeros)
    for w in range(len(mask)):
        chosen = mask[w]
        out[w] = deposit(_window(source, left), ~chosen) | deposit(_window(source, right), chosen)
        ones = np.uint64(popcount(chosen))
        left, right = left + np.uint64(64) - ones, right + ones


@kernel
def arrange(source: Words, levels: Words, zeros: Integers, scratch: Words, out: Words) -> None:
    """Sort `source` into `out` through all the levels, of which there is at least one."""
    words = levels.shape[1] - SPARE
    for level in range(len(levels)):
        target = out if (len(levels) - level) & 1 else scratch
        _split(source, levels[level, :words], zeros[level], target)
        source = target


@kernel
def restore(source: Words, levels: Words, zeros: Integers, scratch: Words, out: Words) -> None:
    """The inverse of `arrange`, but for stray ones past the end. `source` needs spare words too."""
    words = levels.shape[1] - SPARE
    for level in range(len(levels) - 1, -1, -1):
        target = scratch if level & 1 else out
        _merge(source, levels[level, :words], zeros[level], target)
        source = target


@kernel
def build_levels(planes: Words, size: int, scratch: Words, levels: Words, zeros: Integers, counts: Integers) -> None:
    """Fill `levels` and `zeros` from the keys' bit planes, and count in counts[key] the bits that have each key."""
    counts[0] = size
    for w in range(planes.shape[1]):
        levels[0, w] = planes[0, w]
    for level in range(len(planes)):
        if level:
            arrange(planes[level], levels[:level], zeros, scratch, levels[level])
        start, zeros[level] = 0, 0
        for key in range(1 << level):
            ones = count_ones(levels[level], start, start + counts[key])
            start += counts[key]
            counts[key] -= ones
            counts[key + (1 << level)] = ones
            zeros[level] += counts[key]
