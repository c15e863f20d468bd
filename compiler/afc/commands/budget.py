"""Choosing the sizes of detectors so that a build fits its memory."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import product

from afc.building.footprint import Footprint, Memory
from afc.codegen.library import UNSOUND, unsound
from afc.codegen.plan import Plan
from afc.commands.request import Budget
from afc.errors import CheckError
from afc.plugins import Size

Choice = Mapping[str, Size]
"""By detector."""

_ESTIMATE_SLACK = 128
"""Bytes by which adding up the parts may overshoot a real link: alignment, and shared helpers."""
_MOST_SIZES = 12


def fits(memory: Memory, budget: Budget, slack: int = 0) -> bool:
    """Whether the flash, and the RAM with the stack, are within the budget."""
    needs = (memory.flash_bytes, memory.ram_bytes + memory.stack_bytes)
    limits = (budget.flash_bytes, budget.ram_bytes)
    return all(most is None or n - slack <= most for n, most in zip(needs, limits, strict=True))


def too_small(smallest: Memory, budget: Budget, what: str, remedy: str) -> CheckError:
    """The error for a budget that nothing fits."""
    flash, ram = smallest.flash_bytes, smallest.ram_bytes + smallest.stack_bytes
    limits = {"flash": budget.flash_bytes, "RAM": budget.ram_bytes}
    allowed = " and ".join(f"{size:,} bytes of {name}" for name, size in limits.items() if size)
    return CheckError(
        f"{what} cannot fit {allowed}: the smallest build needs {flash:,} bytes of flash and "
        f"{ram:,} of RAM with the stack. Give --flash {-(-flash // 1024)}K "
        f"--ram {-(-ram // 1024)}K, or {remedy}. Nothing was written"
    )


def ladders(plan: Plan) -> dict[str, Sequence[Size]]:
    """The sizes of each detector that can shrink, the whole one first."""
    found: dict[str, Sequence[Size]] = {}
    for stage in plan.stages:
        try:
            sizes = list(stage.detector.sizes(stage.trained))
        except UNSOUND as error:
            raise unsound(stage.name, error) from error
        if len(sizes) > 1:
            found[stage.name] = sizes[:-1][: _MOST_SIZES - 1] + sizes[-1:]
    return found


def resized(plan: Plan, choice: Choice) -> Plan:
    """The plan with these sizes in place of its own parameters."""
    stages = (
        replace(s, trained=choice[s.name].trained) if s.name in choice else s for s in plan.stages
    )
    return replace(plan, stages=tuple(stages))


def fit_budget(plan: Plan, budget: Budget, measure: Callable[[Plan], Footprint]) -> Choice:
    """The sizes that lose the least accuracy and fit. No detector is ever left out.

    One build for each rung gives every size's cost; their sums pick the few mixes worth linking.
    """
    whole = measure(plan)
    if fits(whole.total, budget):
        return {}
    sizes = ladders(plan)

    def pick(rungs: Sequence[int]) -> Choice:
        pairs = zip(sizes.items(), rungs, strict=True)
        return {name: ladder[min(rung, len(ladder) - 1)] for (name, ladder), rung in pairs if rung}

    height = max(map(len, sizes.values()), default=1)
    smallest = measure(resized(plan, pick([height - 1] * len(sizes))))
    if not fits(smallest.total, budget):
        names = ", ".join(plan.detectors)
        raise too_small(smallest.total, budget, names, "name fewer --detectors")
    middle = (measure(resized(plan, pick([rung] * len(sizes)))) for rung in range(1, height - 1))
    built = [whole, *middle, smallest]

    def loss(rungs: Sequence[int]) -> tuple[float, int]:
        lost = (sizes[name][0].accuracy - size.accuracy for name, size in pick(rungs).items())
        return sum(max(0.0, amount) for amount in lost), sum(rungs)

    for rungs in sorted(product(*(range(len(ladder)) for ladder in sizes.values())), key=loss):
        estimate = _estimate(whole, {name: built[r] for name, r in zip(sizes, rungs, strict=True)})
        hopeful = fits(
            replace(estimate, stack_bytes=smallest.total.stack_bytes), budget, _ESTIMATE_SLACK
        )
        if hopeful and fits(measure(resized(plan, pick(rungs))).total, budget):
            return pick(rungs)
    return pick([height - 1] * len(sizes))


def _estimate(whole: Footprint, others: Mapping[str, Footprint]) -> Memory:
    """The whole build, with each of these detectors as it is in another."""
    flash, ram = whole.total.flash_bytes, whole.total.ram_bytes
    for name, other in others.items():
        flash += other.parts[name].flash_bytes - whole.parts[name].flash_bytes
        ram += other.parts[name].ram_bytes - whole.parts[name].ram_bytes
    scratch = (others.get(name, whole).scratch_bytes[name] for name in whole.scratch_bytes)
    ram += max(scratch, default=0) - max(whole.scratch_bytes.values(), default=0)
    return Memory(flash, ram, whole.total.stack_bytes)
