"""Where a sweep's trials run: in this process, in local worker processes, or on someone else's executor."""

import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future
from typing import Any

_CONNECT_SECONDS = 10
_IDLE_SECONDS = 60  # that a cluster may have no workers


class WorkerError(RuntimeError):
    """A sweep's workers died or went away. The finished trials are kept."""

    def __str__(self) -> str:
        return f"{self.args[0]}; the finished trials are kept, and the same command resumes"


class Workers:
    """Runs each task at once, in this process. Subclasses run them elsewhere."""

    def capacity(self) -> int:
        """How many tasks to keep under way."""
        return 1

    def submit(self, task: Callable[[], Any]) -> "Future[Any]":
        future: Future[Any] = Future()
        future.set_result(task())
        return future

    def lost(self, future: "Future[Any]") -> bool:
        """Did this finished task lose its worker? If so, get ready to run it again."""
        return False

    def close(self) -> None:
        pass


class Processes(Workers):
    """Local processes. loky needs no `__main__` guard, sends functions from notebooks, and notices a dead worker."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._pool = self._start()

    def _start(self) -> Any:
        import loky

        self._started: set[Future[Any]] = set()
        voice = loky.backend.get_context().Semaphore(1)
        return loky.ProcessPoolExecutor(self._count, initializer=_start_worker, initargs=(os.getpid(), voice))

    def capacity(self) -> int:
        return 2 * self._count

    def submit(self, task: Callable[[], Any]) -> "Future[Any]":
        # Workers start here and inherit the mask, so that Ctrl-C reaches this process alone.
        mask = getattr(signal, "pthread_sigmask", None)
        before = mask(signal.SIG_BLOCK, {signal.SIGINT}) if mask else None
        try:
            future = self._pool.submit(task)
        except BrokenExecutor as error:
            future = Future()
            future.set_exception(error)
        finally:
            if mask:
                mask(signal.SIG_SETMASK, before)
        self._started.add(future)
        return future

    def lost(self, future: "Future[Any]") -> bool:
        current, broken = future in self._started, isinstance(future.exception(), BrokenExecutor)
        self._started.discard(future)
        if broken and current:
            self.close()
            self._pool = self._start()
        return broken

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)


def _start_worker(parent: int, voice: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stdout = sys.stderr  # what a user's scheme prints must stay out of the results
    logging.getLogger("simcache").addFilter(lambda _: voice.acquire(False))  # one worker says that it is compiling

    def die_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=die_with_parent, daemon=True).start()


class Borrowed(Workers):
    """The caller's executor, which stays open."""

    def __init__(self, executor: Executor, count: int) -> None:
        self._executor, self._count = executor, count

    def capacity(self) -> int:
        return 2 * self._count

    def submit(self, task: Callable[[], Any]) -> "Future[Any]":
        try:
            return self._executor.submit(task)
        except RuntimeError as error:
            raise WorkerError(f"the executor takes no more tasks ({error})") from None

    def lost(self, future: "Future[Any]") -> bool:
        return future.cancelled() or isinstance(future.exception(), BrokenExecutor)


class Cluster(Borrowed):
    """A Dask scheduler. It runs the tasks of a dead worker again by itself."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise ValueError(
                "a scheduler needs Dask: install simcache with its extra, as in pip install '.[dask]'"
            ) from None
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ValueError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        super().__init__(self._client.get_executor(pure=False), 0)
        self._killed, self._asked, self._staffed = distributed.KilledWorker, 0.0, time.monotonic()

    def capacity(self) -> int:
        if (now := time.monotonic()) > self._asked + 1:
            try:
                self._asked, self._count = now, sum(self._client.nthreads().values())
            except Exception as error:  # Dask reports a lost connection in several ways
                raise WorkerError(f"the Dask scheduler stopped answering ({error})") from None
            if self._count:
                self._staffed = now
            elif now > self._staffed + _IDLE_SECONDS:
                raise WorkerError(f"the Dask scheduler has had no workers for {_IDLE_SECONDS} seconds")
        return 2 * self._count

    def lost(self, future: "Future[Any]") -> bool:
        return super().lost(future) or isinstance(future.exception(), self._killed)

    def close(self) -> None:
        self._client.close()
