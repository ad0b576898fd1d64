"""Which trials of a point to run next, and when to stop. Neither depends on the order in which results arrive."""

import time
from collections import deque
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from simcache.demands import draw_demands
from simcache.experiments.results import Point, Row, Setup
from simcache.limits import Job
from simcache.schemes import SchemeLike
from simcache.streams import Streams

_BATCH_SECONDS = 0.2  # long enough to hide the cost of a task; short enough that a kill wastes little
_FIRST_LOOK = 10  # trials before an interval is trusted


class Outcome(NamedTuple):
    rows: list[Row]
    seconds: float
    failure: str


class Batch(NamedTuple):
    """Some trials of one point, as a task for a worker."""

    setup: Setup
    scheme: SchemeLike
    seed: int
    trials: list[int]

    def run(self) -> Outcome:
        from simcache.simulation import simulate  # here, so that a process that only directs never loads numba

        system, file_bits, packet_bits, demands, _, effort, _ = self.setup
        rows, failure, start = [], "", time.perf_counter()
        for number in self.trials:
            trial = simulate(
                system,
                file_bits,
                self.scheme,
                demands,
                packet_bits=packet_bits,
                seed=self.seed,
                trial=number,
                effort=effort,
                threads=1,
            )
            rows.append(Row(self.seed, number, trial.bits, trial.lower_bound_bits, all(trial.decoded), trial.chosen))
            failure = failure or "".join(trial.failures[:1])
        return Outcome(rows, time.perf_counter() - start, failure)


class Schedule:
    """The state of one point. With a `width`, the interval is looked at after 10, 15, 22, 33, ... trials."""

    def __init__(self, setup: Setup, scheme: SchemeLike, seed: int, trials: int, width: float | None) -> None:
        self.setup, self._scheme, self._seed, self._most, self._width = setup, scheme, seed, trials, width
        self._rows: dict[int, Row] = {}
        self._goal = self._awaited = 0
        self.waiting: deque[int] = deque()
        self.point: Point | None = None
        """Set once the point has stopped."""
        self.ran, self.seconds_each, self.expected = 0, 0.0, trials

    @cached_property
    def job(self) -> Job:
        system, file_bits, packet_bits, demands, _, effort, _ = self.setup
        return Job(
            system, file_bits, packet_bits, self._scheme, draw_demands(system, demands, Streams(self._seed, 0)), effort
        )

    @cached_property
    def peak_bytes(self) -> int:
        return self.job.peak_bytes()

    @property
    def left(self) -> int:
        """About how many trials are still to come."""
        return 0 if self.point else self._awaited + max(0, self.expected - self._goal)

    def resume(self, rows: Iterable[Row]) -> None:
        self._rows = {row.trial: row for row in rows if row.seed == self._seed}
        self._advance()

    def take(self, share: int) -> Batch:
        """The next batch, which leaves work for `share` - 1 others."""
        size = min(int(_BATCH_SECONDS / self.seconds_each) if self.ran else 1, len(self.waiting) // share + 16)
        return Batch(
            self.setup,
            self._scheme,
            self._seed,
            [self.waiting.popleft() for _ in range(min(max(size, 1), len(self.waiting)))],
        )

    def record(self, outcome: Outcome) -> None:
        self._rows.update((row.trial, row) for row in outcome.rows)
        self.ran, self._awaited = self.ran + len(outcome.rows), self._awaited - len(outcome.rows)
        self.seconds_each = outcome.seconds / len(outcome.rows) + 1e-9
        self._advance()

    def _advance(self) -> None:
        while not self._awaited:
            if self._goal:
                rows = [self._rows[trial] for trial in range(self._goal)]
                width = (
                    2 * Point.of(self.setup, rows).rate.margin if self._width and self._goal >= _FIRST_LOOK else None
                )
                narrow = self._width and width is not None and width <= self._width
                if narrow or self._goal == self._most:
                    self.point = Point.of(self.setup, rows, "width" if narrow else "trials")
                    return
                if self._width and width:
                    self.expected = int(min(self._most, self._goal * min(width / self._width, 1e3) ** 2))
            goal = min(self._most, max(_FIRST_LOOK, self._goal * 3 // 2)) if self._width else self._most
            self.waiting.extend(trial for trial in range(self._goal, goal) if trial not in self._rows)
            self._goal, self._awaited = goal, len(self.waiting)
