"""The first check: the host C against the trained model."""

from dataclasses import replace

from afc.codegen.library import UNSOUND, generate_library, unsound
from afc.codegen.plan import Plan, make_plan
from afc.events import Events
from afc.plugins import Mismatch
from afc.recordings import Recording
from afc.running.player import play_on_host
from afc.running.tape import tape
from afc.verifying.differences import compare_events
from afc.verifying.result import Check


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
