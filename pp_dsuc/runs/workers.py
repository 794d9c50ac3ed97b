"""Runs jobs on the local cores or on a Dask cluster, and yields each outcome as it arrives."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from typing import Any

import loky
from threadpoolctl import threadpool_limits

from pp_dsuc.errors import InputError
from pp_dsuc.solvers.common.parallel import Cluster, Job

Outcomes = Iterator[tuple[int, Any]]  # a job's place, and its result or the exception that ended it
CONNECT_TIMEOUT_S = 10


def run_locally(function: Callable[..., Any], jobs: Sequence[Job], workers: int | None) -> Outcomes:
    count = min(workers or loky.cpu_count(), len(jobs))
    if count <= 1:
        yield from ((place, function(*job)) for place, job in enumerate(jobs))
        return
    waiting = set(range(len(jobs)))
    while waiting:
        try:
            yield from _in_pool(function, jobs, waiting, sorted(waiting), count)
        except BrokenExecutor:
            # A process that dies takes the pool with it. The jobs that may have been running go one by one.
            for place in sorted(waiting)[: 2 * count + 1]:
                try:
                    yield from _in_pool(function, jobs, waiting, [place], 1)
                except BrokenExecutor:
                    waiting.remove(place)
                    yield place, RuntimeError("its process died, perhaps for lack of memory")


def _in_pool(
    function: Callable[..., Any], jobs: Sequence[Job], waiting: set[int], places: list[int], count: int
) -> Outcomes:
    """loky, unlike multiprocessing, needs no guard in the user's script."""
    pool = loky.ProcessPoolExecutor(count, initializer=_leave_interrupts_to_the_parent)
    try:
        futures = {pool.submit(function, *jobs[place]): place for place in places}
        for future in as_completed(futures):
            if isinstance(error := future.exception(), BrokenExecutor):
                raise error
            waiting.remove(futures[future])
            yield futures[future], error or future.result()
    finally:
        pool.shutdown(kill_workers=True)


def _leave_interrupts_to_the_parent() -> None:
    import signal

    signal.signal(signal.SIGINT, signal.SIG_IGN)


def run_on_cluster(
    function: Callable[..., Any], jobs: Sequence[Job], address: str, report: Callable[[str, float], None]
) -> Outcomes:
    """Dask itself gives a stopped worker's jobs to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError('A scheduler needs Dask. Install it with: pip install "dask[distributed]"') from None
    try:
        client = distributed.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, and give its address."
        ) from error
    with client:
        if not client.nthreads():
            report(f"Waiting for a worker: start one with `dask worker {address}`", 0.0)
        futures = {client.submit(function, *job, pure=False): place for place, job in enumerate(jobs)}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                if future.status == "cancelled":
                    raise InputError(f"The scheduler at {address} was lost. Run it again; a sweep resumes.") from error
                outcome = error
            yield futures.pop(future), outcome


def cluster_at(address: str, report: Callable[[str, float], None]) -> Cluster:
    """For the parts of one run, which fails if any of them does."""

    def run(function: Callable[..., Any], jobs: Sequence[Job]) -> list[Any]:
        outcomes = dict(run_on_cluster(_as_at_home, [(function, *job) for job in jobs], address, report))
        for outcome in outcomes.values():
            if isinstance(outcome, Exception):
                raise outcome
        return [outcomes[place] for place in range(len(jobs))]

    run(print, [])  # a wrong address should not wait until the search is over
    return run


def _as_at_home(function: Callable[..., Any], *job: Any) -> Any:
    with threadpool_limits(1, "blas"):
        return function(*job)
