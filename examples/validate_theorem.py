"""Test Theorem 1 on two systems, at a file size that is long enough for only one of them."""

import simcache as sc

few = sc.System(files=2, caches=["1/8", "1/4", "1/2", 1])
many = sc.System.exponential(files=6, users=12, max_cache=3)

for case in sc.validate([few, many], file_bits=2**16).cases:
    print(f"{case.system}: simulated {case.rate}, formula {case.formula:.4f}: {case.verdict}")
    if case.reason:
        print(f"  {case.reason}")
