"""The first check: the host C against the trained model."""

from collections.abc import Mapping
from dataclasses import replace

from afc.codegen.library import UNSOUND, Library, generate_library, unsound
from afc.codegen.plan import Plan, make_plan
from afc.events import Events
from afc.plugins import Mismatch
from afc.progress import log
from afc.recordings import Recording
from afc.running.player import play_on_host
from afc.running.tape import tape
from afc.verifying.differences import compare_c, compare_events
from afc.verifying.result import Check


def changed_parameters(fresh: Library, sources: Mapping[str, str]) -> str | None:
    """The first trained value in `src/` that is not the model's, whether or not a run reads it."""
    changes = {
        name: change
        for name, text in fresh.files.items()
        if (change := compare_c(f"src/{name}", text, sources.get(f"src/{name}")))
    }
    if others := sorted(changes.keys() - fresh.parameters):
        log.warning("not as this afc writes them, and checked as they are: %s", ", ".join(others))
    return next((change for name, change in changes.items() if name in fresh.parameters), None)


def check_model(
    plan: Plan, recording: Recording, host: Events, changed: str | None, cc: str | None
) -> Check:
    """Recompute each learned stage in Python, on a fresh build that also reports their inputs.

    `host` is what the sources under test gave; they must give that build's events.
    """
    traced_plan = make_plan(
        plan.model, plan.names, replace(plan.options, trace=True, self_test=False)
    )
    pieces = tape(recording, plan.options.fs)
    traced = play_on_host(traced_plan, generate_library(traced_plan).files, pieces, cc)
    compared = []
    for stage in traced_plan.stages:
        try:
            outcome = stage.detector.check(stage.trained, traced_plan.options, traced)
        except UNSOUND as error:
            raise unsound(stage.name, error) from error
        if isinstance(outcome, Mismatch):
            return _mismatch(stage.name, outcome, traced, host)
        compared += [f"{stage.name}: {outcome}"] if outcome else []
    if failed := compare_events("model", traced.only(host.types), host, ("the model", "the C")):
        return replace(failed, detail=f"{failed.detail}; {changed}") if changed else failed
    if changed:
        return Check("model", "failed", f"{changed}, though no event of this input shows it")
    return Check("model", "passed", "; ".join([*compared, "every table is the model's"]))


def _mismatch(stage: str, mismatch: Mismatch, traced: Events, host: Events) -> Check:
    if mismatch.index is None:
        return Check("model", "failed", f"{stage}: {mismatch.detail}")
    public = {kind.code for kind in host.types.values()}
    index = sum(code in public for code in traced.codes[: mismatch.index].tolist())
    detail = f"at event {index}, `{traced.line(mismatch.index)}`, {stage}: {mismatch.detail}"
    return Check("model", "failed", detail, index)
