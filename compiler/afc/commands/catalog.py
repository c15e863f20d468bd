"""`afc list` and `afc info`: what is installed, and what a model holds."""

from typing import Any

from afc.commands.arguments import ModelSource
from afc.model import load_model
from afc.model.archive import FORMAT
from afc.plugins import registry


def catalog() -> dict[str, Any]:
    """The installed detectors and targets."""
    detectors = [
        {
            "name": detector.name,
            "summary": detector.summary,
            "consumes": list(detector.consumes),
            "produces": [event.name for event in detector.produces],
            "default": detector.default,
            "trainable": detector.trainable,
        }
        for detector in registry.detectors()
        if not detector.support
    ]
    targets = [{"name": p.name, "kind": p.kind, "summary": p.summary} for p in registry.parts()]
    return {"detectors": detectors, "targets": targets}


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
