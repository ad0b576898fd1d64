"""Draw the paper's figures. Without --quick this takes a few minutes."""

import sys

import simcache as sc

for path in sc.figures("figures", format="pdf", quick="--quick" in sys.argv, progress=True):
    print(path)
