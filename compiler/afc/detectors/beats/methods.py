"""The three classifiers, and how each is kept in a model file."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Protocol

from afc.arrays import Array, Bools, Ints
from afc.detectors.beats.forest import Forest
from afc.detectors.beats.logistic import Logistic
from afc.detectors.beats.network import Network, narrower, prefix
from afc.model import Trained
from afc.plugins import Constant, Size, Table


class Classifier(Protocol):
    """Its C is `afc_beats_<method>.c`."""

    def arrays(self) -> dict[str, Array]:
        """What a model file keeps."""

    def predict(self, features: Array, noisy: Bools) -> Ints:
        """The label of each row, worked out without the C."""

    def constants(self) -> list[Constant]: ...

    def tables(self) -> list[Table]: ...


METHODS: Mapping[str, Callable[[Trained], Classifier]] = {
    "network": Network.load,
    "forest": Forest.load,
    "logistic": Logistic.load,
}


def method_of(trained: Trained) -> str:
    method = trained.params.get("method")
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}")
    return method


def load(trained: Trained) -> Classifier:
    """Raises ValueError if the parameters are unsound."""
    return METHODS[method_of(trained)](trained)


def on_paper_features(method: str) -> bool:
    return method != "network"


def versions(trained: Trained) -> dict[str, Classifier]:
    """The classifier and its smaller forms, by label: fewer trees, or fewer units."""
    whole = load(trained)
    if isinstance(whole, Forest):
        counts = [len(whole.nodes) >> halvings for halvings in range(len(whole.nodes).bit_length())]
        return {f"{count}-tree": whole.first_trees(count) for count in counts}
    if isinstance(whole, Network):
        units = narrower(len(whole.biases[0]))
        stored = [prefix(n) for n in units if prefix(n) + "first_weights" in trained.arrays]
        networks = [whole, *(Network.load(trained, name) for name in stored)]
        return {f"{len(network.biases[0])}-unit": network for network in networks}
    return {"whole": whole}


def sizes(trained: Trained) -> list[Size]:
    """The versions that training scored."""
    scored = {entry["label"]: entry for entry in trained.scores.get("sizes", ())}
    return [
        Size(
            label,
            replace(trained, arrays=classifier.arrays(), scores={**trained.scores, **entry}),
            str(entry["metric"]),
            float(entry["accuracy"]),
            {name: entry[name] for name in ("s_f1", "v_f1")},
        )
        for label, classifier in versions(trained).items()
        if (entry := scored.get(label))
    ]
