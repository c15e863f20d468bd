"""Spreading independent work over cores, or over the machines of a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

from afc.errors import AfcError, InputError
from afc.progress import log, progress, withheld

_In = TypeVar("_In")
_Out = TypeVar("_Out")
_Notes = list[tuple[int, str]]

_CONNECT_TIMEOUT_S = 5
_WORKER_TIMEOUT_S = 60
_client: ContextVar[Any] = ContextVar("client", default=None)


def map_jobs(
    function: Callable[[_In], _Out], items: Sequence[_In], jobs: int = 1, label: str = "working"
) -> list[_Out]:
    """`function` of each item, in order. `jobs` of -1 uses every core.

    What workers log is logged here, in the items' order, as it would be with one job.
    """
    _check(jobs)
    client = _client.get()
    if len(items) == 1 and (jobs == 1 or client is None):
        return [function(items[0])]
    if jobs == 1:
        results: Iterator[_Out] = map(function, items)
    elif client is None:
        from joblib import Parallel, delayed

        tasks = (delayed(_noting)(function, item) for item in items)
        results = map(_replay, Parallel(jobs, return_as="generator")(tasks))
    else:
        results = map(_replay, _on_cluster(client, function, items))
    done = []
    with progress(label, len(items)) as advance:
        for result in results:
            done.append(result)
            advance(1)
    return done


@contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[int]:
    """Yield the `jobs` to give `map_jobs`, which inside this block uses the scheduler's cluster."""
    _check(jobs)
    if scheduler is None:
        yield jobs
        return
    with _connect(scheduler) as client:
        token = _client.set(client)
        try:
            yield -1
        finally:
            _client.reset(token)


def _check(jobs: int) -> None:
    if jobs < 1 and jobs != -1:
        raise InputError(f"--jobs is {jobs}; give a number from 1 up, or -1 for every core")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "--scheduler needs Dask (afc[dask]); run `pip install distributed`"
        ) from error
    remedy = "give --scheduler the address that `dask scheduler` prints, as tcp://HOST:PORT"
    if not address.strip():
        raise InputError(f"the scheduler's address is empty; {remedy}")
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler answers at {address}; {remedy}") from error
    try:
        if not client.nthreads():
            log.info("waiting for a worker to join %s", address)
            client.wait_for_workers(1, timeout=_WORKER_TIMEOUT_S)
    except TimeoutError as error:
        client.close()
        raise InputError(f"{address} has no workers; run `dask worker {address}`") from error
    return client


def _on_cluster(client: Any, function: Callable[[_In], _Out], items: Sequence[_In]) -> Any:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    # Each item is bound into its task, as Dask would rebuild lists and dataclasses passed to it.
    futures = [client.submit(_Task(partial(_noting, function, item)), pure=False) for item in items]
    try:
        for future in futures:
            yield future.result()
    except (KilledWorker, CancelledError) as error:
        raise AfcError(
            "the cluster lost the work; see the logs of its scheduler and workers, "
            "and check that each worker has afc installed and memory to spare"
        ) from error


class _Task:
    def __init__(self, call: Callable[[], object]) -> None:
        self.call, self.__name__ = call, "afc"

    def __call__(self) -> object:
        return self.call()


def _noting(function: Callable[[_In], _Out], item: _In) -> tuple[_Out | AfcError, _Notes]:
    with withheld() as notes:
        try:
            return function(item), notes
        except AfcError as error:
            return error, notes


def _replay(outcome: tuple[_Out | AfcError, _Notes]) -> _Out:
    result, notes = outcome
    for level, message in notes:
        log.log(level, "%s", message)
    if isinstance(result, AfcError):
        raise result
    return result
