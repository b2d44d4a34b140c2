"""Shares work between this process and some workers, where it has to make each task itself."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

from simstudy.system.pool import Pool


class Backlog:
    """Tasks that wait for a worker, and the results of those that are done."""

    def __init__(self, workers: int) -> None:
        self.tasks: SimpleQueue[Callable[[], Any] | None] = SimpleQueue()  # None says that no more will come
        self.results: list[Any] = []
        self._workers = workers

    @property
    def has_room(self) -> bool:
        """One task waits for each worker, so that none is idle while this process does a task itself."""
        return self.tasks.qsize() < self._workers


@contextmanager
def backlog_for(workers: int) -> Iterator[Backlog]:
    """A thread hands its tasks to the workers. After the block, it has every task's result."""
    backlog = Backlog(workers)
    with closing(Pool(workers)) as pool, ThreadPoolExecutor(1) as thread:
        from_workers = thread.submit(list, pool.map(iter(backlog.tasks.get, None)))
        try:
            yield backlog
            with suppress(Empty):
                while task := backlog.tasks.get_nowait():  # this process is free sooner than the workers
                    backlog.results.append(task())
            backlog.tasks.put(None)
            backlog.results += from_workers.result()
        except BaseException:
            pool.cancel()
            backlog.tasks.put(None)
            raise
