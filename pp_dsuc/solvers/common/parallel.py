"""Runs the independent parts of one run side by side. Their results do not depend on where they run."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

Outcome = TypeVar("Outcome")
Job = tuple[Any, ...]
Cluster = Callable[[Callable[..., Any], Sequence[Job]], list[Any]]
_CLUSTER: ContextVar[Cluster | None] = ContextVar("cluster", default=None)


def in_threads(function: Callable[..., Outcome], jobs: Sequence[Job], cores: int) -> list[Outcome]:
    """HiGHS and the compiled kernels let other threads run, and a thread has nothing to import or to copy."""
    if min(cores, len(jobs)) <= 1:
        return [function(*job) for job in jobs]
    executor = ThreadPoolExecutor(cores)
    try:
        futures = [executor.submit(copy_context().run, function, *job) for job in jobs]
        return [future.result() for future in futures]
    finally:
        executor.shutdown(cancel_futures=True)


def anywhere(function: Callable[..., Outcome], jobs: Sequence[Job], cores: int) -> list[Outcome]:
    """On the run's cluster if it has one, so the function and its jobs have to bear being pickled."""
    cluster = _CLUSTER.get()
    return in_threads(function, jobs, cores) if cluster is None or len(jobs) < 2 else cluster(function, jobs)


def has_cluster() -> bool:
    return _CLUSTER.get() is not None


@contextmanager
def using(cluster: Cluster | None) -> Iterator[None]:
    token = _CLUSTER.set(cluster)
    try:
        yield
    finally:
        _CLUSTER.reset(token)
