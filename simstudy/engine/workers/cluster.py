"""Runs chunks on a Dask cluster. Its workers need simstudy, and no shared disk.

joblib's Dask backend is not used here, since it would wait for ever on a scheduler that has gone away.
"""

import logging
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager, suppress
from functools import cache
from itertools import islice
from typing import Any, TypeVar

from distributed import Client, KilledWorker, WorkerPlugin

from simstudy.core.errors import InputError, RunStopped
from simstudy.engine.identity.provenance import versions
from simstudy.engine.replicate.job import Job
from simstudy.engine.workers.backend import QUEUED, leave_as_guest, run_as_guest
from simstudy.engine.workers.local import Remote
from simstudy.engine.workers.shipping import Parcel

T = TypeVar("T")
PATIENCE = 900  # seconds without a worker, or without a result
_CONNECTING = 10  # seconds

_delivered: dict[str, "_Delivery"] = {}  # on a worker


class _Delivery(WorkerPlugin):
    """The scheduler hands a plugin to each worker once, also to one that joins later."""

    def __init__(self, name: str, parcel: Parcel) -> None:
        self.name, self.versions, self.parcel = name, versions(), parcel

    def setup(self, worker: Any) -> None:
        _delivered[self.name] = self

    def teardown(self, worker: Any) -> None:
        _delivered.pop(self.name, None)
        if "population" in self.name:  # a chunk may be under way, and Dask's own thread must not wait for it
            threading.Thread(target=leave_as_guest).start()


def _run(work: Callable[[Job, range], T], population: str, scenario: str, timeout: float | None, chunk: range) -> T:
    own, sent = _own_versions(), _delivered[population].versions
    for package in [package for package in ("simstudy", "numpy", "pandas") if own[package] != sent[package]]:
        raise InputError(f"A Dask worker has {package} {own[package]}, and this machine has {sent[package]}.")
    return run_as_guest(work, _delivered[population].parcel, _delivered[scenario].parcel, chunk, timeout, shelter=True)


_own_versions = cache(versions)


class Cluster(Remote):
    def __init__(self, client: Any, timeout: float | None) -> None:
        super().__init__()
        self._client, self._timeout = client, timeout
        self.count = sum(client.nthreads().values())

    @contextmanager
    def _in_touch(self) -> Iterator[None]:
        """Dask reports a lost scheduler by many kinds of error, depending on what was being asked of it."""
        try:
            yield
        except KilledWorker as error:
            raise RunStopped("Dask's workers keep dying. They may have too little memory.") from error
        except (Exception, CancelledError) as error:
            is_lost = self._client.status != "running" or isinstance(error, ConnectionError | CancelledError)
            if is_lost or type(error).__name__ == "CommClosedError" or "Timed out" in str(error):
                raise RunStopped(
                    "The Dask scheduler has gone away. Start it again, or resume with scheduler=null."
                ) from error
            raise

    def _send(self, role: str, parcel: Parcel) -> str:
        name = f"simstudy-{role}-{parcel.key}"
        with self._in_touch():
            if role in self._addresses:
                self._client.unregister_worker_plugin(self._addresses.pop(role))
            self._client.register_plugin(_Delivery(name, parcel), name)
        return name

    def _map(
        self, work: Callable[[Job, range], T], population: str, scenario: str, chunks: Sequence[range]
    ) -> Iterator[T]:
        """Only a few chunks for each worker are under way at a time, so that results never pile up in memory."""
        waiting = iter(chunks)
        running: set[Any] = set()
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        try:
            for _ in chunks:
                with self._in_touch():
                    threads = max(sum(self._client.nthreads().values()), 1)  # workers may come and go
                    for chunk in islice(waiting, max(QUEUED * threads - len(running), 0)):
                        future = self._client.submit(_run, work, population, scenario, self._timeout, chunk, pure=False)
                        future.add_done_callback(finished.put)
                        running.add(future)
                    running.remove(future := finished.get(timeout=PATIENCE))
                    result = future.result(timeout=PATIENCE)
                yield result
        except (queue.Empty, TimeoutError) as error:
            raise RunStopped(f"The Dask cluster sent no result for {PATIENCE // 60} minutes.") from error

    def close(self) -> None:
        for name in self._addresses.values() if self._client.status == "running" else ():
            with suppress(OSError, ValueError):
                self._client.unregister_worker_plugin(name)


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask's client logs a traceback for each attempt to reach a scheduler that has gone."""
    logger = logging.getLogger("distributed.client")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


@contextmanager
def connect(address: str, timeout: float | None) -> Iterator[Cluster]:
    try:
        client = Client(address, timeout=_CONNECTING, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: cannot reach a Dask scheduler at '{address}' ({error}).") from None
    with _quiet(), client:
        try:
            client.wait_for_workers(1, timeout=PATIENCE)
        except TimeoutError:
            raise InputError(f"The Dask scheduler at '{address}' had no worker for {PATIENCE // 60} minutes.") from None
        with closing(Cluster(client, timeout)) as cluster:
            yield cluster
