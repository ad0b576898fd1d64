"""Many trials at once: statistics, validation, sweeps, their files and their plots."""
