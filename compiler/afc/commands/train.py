"""`afc train`: fit one detector to labelled recordings."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from afc.commands.arguments import ModelSource, Names, PathLike, names
from afc.errors import InputError
from afc.model import Model, Trained, is_model_file, load_model, save_model
from afc.output import check_file
from afc.plugins import Detector, TrainSettings, registry
from afc.plugins.options import settle
from afc.recordings import ReadOptions, Recording, find_recordings, open_recording
from afc.recordings.sources import Input


def train(
    detector: str,
    data: Input | Iterable[Input],
    *,
    output: PathLike | None = None,
    model: ModelSource = None,
    options: Mapping[str, object] | None = None,
    leads: Names = None,
    beats: str | None = None,
    fs: float | None = None,
    unit: str | None = None,
    seed: int = 0,
    jobs: int = 1,
) -> Model:
    """Train a detector. The result holds it and, unchanged, the other detectors of `model`.

    `options` are the detector's own, as `afc train --help` lists them.
    """
    plugin = registry.detector(detector)
    settle(plugin.train_options, options or {}, detector)
    if output is not None:
        check_file(Path(output), is_model_file)
    base = Model() if model is None else load_model(model)
    reading = ReadOptions(leads=names(leads) or (), beats=beats, fs=fs, unit=unit)
    recordings = [open_recording(source, reading) for source in find_recordings(data)]
    result = base | Model({detector: fit(plugin, recordings, options or {}, base, seed, jobs)})
    if output is not None:
        save_model(result, output)
    return result


def fit(
    detector: Detector,
    recordings: Sequence[Recording],
    given: Mapping[str, object],
    base: Model,
    seed: int,
    jobs: int,
) -> Trained:
    """Train, and note in the result what it was made from."""
    if not 0 <= seed < 2**32:
        raise InputError(f"--seed is {seed}; give a whole number from 0 to {2**32 - 1}")
    options = settle(detector.train_options, given, detector.name)
    settings = TrainSettings(
        options, load_model() | base, base.detectors.get(detector.name), seed, jobs
    )
    trained = detector.train(recordings, settings)
    records = dict.fromkeys([*trained.records, *(r.full_name for r in recordings)])
    return replace(trained, options=options, seed=seed, records=tuple(records))
