"""Handing a sweep's trials to its workers, and taking in what they return."""

import logging
import math
import time
from collections import Counter, deque
from concurrent.futures import FIRST_COMPLETED, Future, wait

from simcache.experiments.results import Setup
from simcache.experiments.results_file import ResultsWriter
from simcache.experiments.schedule import Batch, Outcome, Schedule
from simcache.experiments.workers import WorkerError, Workers
from simcache.progress import Progress

_DEATHS = 3  # of workers that ran the same trial, before the sweep gives up


def dispatch(
    schedules: list[Schedule], pool: Workers, room: float, writer: ResultsWriter | None, bar: Progress
) -> None:
    """Run until every point has stopped. The trials under way may take `room` bytes together."""
    ready, deaths, reported = deque(schedules), Counter[tuple[Setup, int]](), set[Setup]()
    running: dict[Future[Outcome], tuple[Schedule, Batch]] = {}
    shown = 0.0
    while ready or running:
        capacity = pool.capacity()
        while ready and len(running) < capacity:
            if (
                running
                and room < math.inf
                and ready[0].peak_bytes + sum(s.peak_bytes for s, _ in running.values()) > room
            ):
                break
            batch = ready[0].take(capacity)
            running[pool.submit(batch.run)] = ready[0], batch
            if not ready[0].waiting:
                ready.popleft()
        if not running:
            time.sleep(0.2)  # a cluster that has no workers yet
        finished = wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done | {f for f in running if f.cancelled()}
        # Errors come last, so that no finished row is lost to one.
        for future in sorted(finished, key=lambda future: future.cancelled() or future.exception() is not None):
            schedule, batch = running.pop(future)
            queued = bool(schedule.waiting)
            if pool.lost(future):
                deaths[batch.setup, batch.trials[0]] += 1
                if deaths[batch.setup, batch.trials[0]] == _DEATHS:
                    where = f"{batch.setup.scheme} on {batch.setup.system}, F={batch.setup.file_bits:,}"
                    raise WorkerError(
                        f"a worker died {_DEATHS} times while running {where}, perhaps for lack of memory"
                    )
                schedule.waiting.extendleft(reversed(batch.trials))
            else:
                outcome = future.result()
                if writer:
                    writer.append(batch.setup, outcome.rows)
                schedule.record(outcome)
                if outcome.failure and batch.setup not in reported:
                    reported.add(batch.setup)
                    logging.getLogger("simcache").warning(
                        "%s on %s: %s", batch.setup.scheme, batch.setup.system, outcome.failure
                    )
            if schedule.waiting and not queued:
                ready.appendleft(schedule)
        if time.monotonic() > shown + 0.2 + len(schedules) * 2e-5:
            shown = time.monotonic()
            bar.update(*_progress(schedules))


def _progress(schedules: list[Schedule]) -> tuple[float, str]:
    """The share of the time that has passed. A point that has not started is judged by its size."""

    def size(schedule: Schedule) -> float:
        return schedule.setup.system.users * (schedule.setup.file_bits + 2**14)

    started = [schedule for schedule in schedules if schedule.ran]
    pace = sum(schedule.seconds_each for schedule in started) / (sum(map(size, started)) or 1)
    spent = sum(schedule.ran * schedule.seconds_each for schedule in started)
    left = sum(schedule.left * (schedule.seconds_each or pace * size(schedule)) for schedule in schedules)
    points = sum(schedule.point is not None for schedule in schedules)
    return spent / (
        spent + left or 1
    ), f"{points:,} of {len(schedules):,} points, {sum(s.ran for s in started):,} trials"
