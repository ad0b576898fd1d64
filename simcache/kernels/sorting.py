"""Transposing bit matrices, and grouping equal keys of any number of words."""

import numpy as np

from simcache.bits import Indices, Integers, Words, words_for
from simcache.kernels.jit import kernel
from simcache.kernels.word import ZERO, low_bits

_LANES = 8  # squares of 64 by 64 bits that are transposed side by side, one to a vector lane


@kernel
def _transpose(matrix: Words, tile: Words, out: Words) -> None:
    rows, words = matrix.shape
    squares = (rows + 63) // 64 * words
    for first in range(0, squares, _LANES):
        lanes = min(_LANES, squares - first)
        for lane in range(lanes):
            band, word = divmod(first + lane, words)
            for r in range(64):
                tile[_LANES * r + lane] = matrix[64 * band + r, word] if 64 * band + r < rows else ZERO
        half, keep = 32, low_bits(32)
        while half:
            for top in range(0, 64, 2 * half):
                upper, lower = tile[_LANES * top :], tile[_LANES * (top + half) :]
                for i in range(_LANES * half):
                    swapped = (upper[i] >> half ^ lower[i]) & keep
                    upper[i] ^= swapped << half
                    lower[i] ^= swapped
            half >>= 1
            keep ^= keep << half
        for lane in range(lanes):
            band, word = divmod(first + lane, words)
            for c in range(min(64, len(out) - 64 * word)):
                out[64 * word + c, band] = tile[_LANES * c + lane]


def transpose(matrix: Words, columns: int) -> Words:
    """Return the first `columns` columns of a matrix of packed rows, as packed rows."""
    out = np.empty((columns, words_for(len(matrix))), np.uint64)
    _transpose(matrix, np.zeros(64 * _LANES, np.uint64), out)
    return out


@kernel
def _sort_by_digit(
    keys: Words, low: int, order: Indices, digits: Indices, places: Integers, reordered: Indices
) -> bool:
    """One pass of a radix sort, on the digit that starts at bit `low`. Returns False if all the keys share it."""
    for digit in range(len(places)):
        places[digit] = 0
    for i in range(len(keys)):
        digits[i] = keys[i, low >> 6] >> (low & 63) & np.uint64(len(places) - 1)
        places[digits[i]] += 1
    if places[digits[0]] == len(keys):
        return False
    total = 0
    for digit in range(len(places)):
        places[digit], total = total, total + places[digit]
    for i in range(len(order)):
        digit = digits[order[i]]
        reordered[places[digit]] = order[i]
        places[digit] += 1
    return True


@kernel
def _find_runs(keys: Words, order: Indices, starts: Indices) -> int:
    starts[0], runs = 0, 1
    for i in range(1, len(order)):
        change = ZERO
        for w in range(keys.shape[1]):
            change |= keys[order[i], w] ^ keys[order[i - 1], w]
        starts[runs] = i
        runs += change != ZERO
    starts[runs] = len(order)
    return runs


def group(keys: Words, key_bits: int) -> tuple[Indices, Indices]:
    """Sort the rows of `keys`, read as little-endian numbers, and keep the order of equal ones.

    Returns the sorted order, and where in it each run of equal keys starts, with the total at the end.
    """
    count = len(keys)
    order, spare, starts = np.arange(count, dtype=np.int32), np.empty(count, np.int32), np.zeros(count + 1, np.int32)
    if not count:
        return order, starts
    digit_bits = 16 if count >> 15 else 8
    digits, places = np.empty(count, np.uint16), np.empty(1 << digit_bits, np.int32)
    for low in range(0, key_bits, digit_bits):
        if _sort_by_digit(keys, low, order, digits, places, spare):
            order, spare = spare, order
    return order, starts[: _find_runs(keys, order, starts) + 1]
