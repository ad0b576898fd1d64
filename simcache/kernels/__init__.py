"""Every compiled loop. Plain arrays go in and out; nothing here knows about caching.

A bit string is an array of uint64 words: bit j is bit j % 64 of word j // 64, and bits past the end are zero.
Kernels check no bounds and allocate nothing, so their callers do both.
"""
