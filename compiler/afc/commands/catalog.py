"""`afc list` and `afc info`: what is installed, and what a model holds."""

import json
from typing import Any

from afc.commands.arguments import ModelSource
from afc.model import load_model
from afc.model.archive import FORMAT
from afc.plugins import registry
from afc.resources import COSTS


def catalog() -> dict[str, Any]:
    """The installed detectors and targets.

    Each `cost` was measured with GCC and the shipped model, on one lead of synthetic ECG at
    500 Hz: a detector's on a Cortex-M4, and a target's with every default detector. It is None for
    another package's plugin, whose costs `compile` gives.
    """
    costs = json.loads(COSTS.read_bytes())
    detectors = [
        {
            "name": detector.name,
            "summary": detector.summary,
            "consumes": list(detector.consumes),
            "produces": [event.name for event in detector.produces],
            "default": detector.default,
            "trainable": detector.trainable,
            "cost": costs["detectors"].get(detector.name),
        }
        for detector in registry.detectors()
        if not detector.support
    ]
    targets = [{"name": p.name, "kind": p.kind, "summary": p.summary} for p in registry.parts()]
    targets += [
        {"name": name, "kind": "firmware", "summary": "the board with that front end"}
        for name in costs["targets"]
        if "/" in name
    ]
    by_target = {name: compilers["gcc"] for name, compilers in costs["targets"].items()}
    return {
        "detectors": detectors,
        "targets": [{**target, "cost": by_target.get(target["name"])} for target in targets],
    }


def info(model: ModelSource = None) -> dict[str, Any]:
    """Describe a model file, or with no argument the shipped model."""
    loaded = load_model(model)
    detectors = {
        name: {
            "options": trained.options,
            "seed": trained.seed,
            "records": list(trained.records),
            "scores": trained.scores,
            "parameter_bytes": sum(values.nbytes for values in trained.arrays.values())
            + sum(map(len, trained.networks.values())),
        }
        for name, trained in loaded.detectors.items()
    }
    return {"format": FORMAT, "hash": loaded.digest(), "detectors": detectors}
