"""Spreading independent work over cores."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from afc.errors import InputError
from afc.progress import progress

_In = TypeVar("_In")
_Out = TypeVar("_Out")


def map_jobs(
    function: Callable[[_In], _Out], items: Sequence[_In], jobs: int = 1, label: str = "working"
) -> list[_Out]:
    """`function` of each item, in order. `jobs` of -1 uses every core."""
    if jobs < 1 and jobs != -1:
        raise InputError(f"--jobs is {jobs}; give a number from 1 up, or -1 for every core")
    if len(items) == 1:
        return [function(items[0])]
    if jobs == 1:
        results = map(function, items)
    else:
        from joblib import Parallel, delayed

        results = Parallel(jobs, return_as="generator")(delayed(function)(item) for item in items)
    done = []
    with progress(label, len(items)) as advance:
        for result in results:
            done.append(result)
            advance(1)
    return done
