"""Runs chunks on a Dask cluster. Its workers need simstudy, and no shared disk."""

import queue
import threading
import uuid
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Client, WorkerPlugin
from threadpoolctl import threadpool_limits

from simstudy.core.errors import InputError, RunStopped
from simstudy.engine.job import Chunk
from simstudy.engine.provenance import versions
from simstudy.engine.shipping import Parcel, unpack_job
from simstudy.engine.workers import Remote

PATIENCE = 900  # seconds without a worker, or without a result
_CONNECTING = 10  # seconds
_QUEUED = 4  # chunks for each worker

_held: dict[str, Any] = {}  # on a worker: each parcel, and then what it unpacked to
_unpacking = threading.Lock()


class _Delivery(WorkerPlugin):
    """The scheduler hands a plugin to each worker once, also to one that joins later."""

    def __init__(self, name: str, parcel: Parcel) -> None:
        self.name, self.versions = name, versions()
        self.parcel = Parcel(parcel.content, [bytearray(buffer) for buffer in parcel.buffers])

    def setup(self, worker: Any) -> None:
        _held[self.name] = self

    def teardown(self, worker: Any) -> None:
        _held.pop(self.name, None)


def _unpacked(name: str, population: Any = None) -> Any:
    if isinstance(delivery := _held[name], _Delivery):
        own, sent = versions(), delivery.versions
        for package in [package for package in ("simstudy", "numpy", "pandas") if own[package] != sent[package]]:
            raise InputError(f"A Dask worker has {package} {own[package]}, and this machine has {sent[package]}.")
        threadpool_limits(1)
        _held[name] = delivery.parcel.unpack() if population is None else unpack_job(population, delivery.parcel)
    return _held[name]


def _run(population: str, scenario: str, replicates: range) -> Chunk:
    with _unpacking:
        job = _unpacked(scenario, _unpacked(population))
    return job.chunk(replicates)


class Cluster(Remote):
    def __init__(self, client: Any) -> None:
        super().__init__()
        self._client = client
        self.count = sum(client.nthreads().values())

    def _send(self, role: str, parcel: Parcel) -> str:
        if role in self._addresses:
            self._client.unregister_worker_plugin(self._addresses.pop(role))
        name = f"simstudy-{role}-{uuid.uuid4().hex}"
        self._client.register_plugin(_Delivery(name, parcel), name)
        return name

    def _map(self, population: str, scenario: str, chunks: Sequence[range]) -> Iterator[Chunk]:
        """Only a few chunks for each worker are under way at a time, so that results never pile up in memory."""
        waiting = deque(chunks)
        running: set[Any] = set()
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        try:
            while waiting or running:
                threads = max(sum(self._client.nthreads().values()), 1)  # workers may come and go
                while waiting and len(running) < _QUEUED * threads:
                    future = self._client.submit(_run, population, scenario, waiting.popleft(), pure=False)
                    future.add_done_callback(finished.put)
                    running.add(future)
                future = finished.get(timeout=PATIENCE)
                running.remove(future)
                yield future.result(timeout=PATIENCE)
        except (queue.Empty, TimeoutError) as error:
            raise RunStopped(f"The Dask cluster sent no result for {PATIENCE // 60} minutes.") from error
        finally:
            with suppress(OSError):
                self._client.cancel(list(running))

    def release(self) -> None:
        for name in self._addresses.values():
            with suppress(OSError, ValueError):
                self._client.unregister_worker_plugin(name)


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    try:
        client = Client(address, timeout=_CONNECTING, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: cannot reach a Dask scheduler at '{address}' ({error}).") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=PATIENCE)
        except TimeoutError:
            raise InputError(f"The Dask scheduler at '{address}' had no worker for {PATIENCE // 60} minutes.") from None
        cluster = Cluster(client)
        try:
            yield cluster
        finally:
            cluster.release()
