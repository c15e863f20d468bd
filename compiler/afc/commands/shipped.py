"""`afc data rebuild`: make the shipped model again from the public databases."""

from pathlib import Path

from afc.commands.arguments import Names, PathLike, names
from afc.commands.train import fit
from afc.errors import InputError
from afc.model import Model, save_model
from afc.plugins import registry
from afc.progress import log


def rebuild_shipped(
    data: PathLike, output: PathLike, *, detectors: Names = None, jobs: int = 1
) -> Model:
    """Train each detector by its recipe, and write `output/<detector>.afcm`.

    `data` holds a folder for each database. Later stages learn from the earlier ones' new output.
    """
    if not Path(data).is_dir():
        raise InputError(f"no folder {data}; name the one that holds mitdb, ltafdb and the others")
    wanted = [registry.detector(name) for name in names(detectors) or ()]
    model = Model()
    for detector in sorted(wanted, key=lambda d: d.rank) or registry.detectors():
        if (recipe := detector.recipe(Path(data))) is None:
            if wanted:
                raise InputError(f"{detector.name} is not in the shipped model; leave it out")
            continue
        recordings, options = recipe
        log.info("training %s on %d recordings", detector.name, len(recordings))
        part = Model({detector.name: fit(detector, recordings, options, model, 0, jobs)})
        save_model(part, Path(output) / f"{detector.name}.afcm")
        model |= part
    return model
