"""From labelled recordings to a verified library, in Python: `python main.py FOLDER`."""

import sys
from pathlib import Path

import afc


def main(folder: Path) -> None:
    # Put paths of your own recordings in place of these.
    training = [afc.synth("sinus:900,af:900", seed=n, name=f"patient{n}") for n in range(4)]
    unseen = afc.synth("sinus:400,af:400", seed=9, name="unseen")

    model = afc.train("ncd", training, output=folder / "model.afcm")
    scores = afc.evaluate(unseen, model=model, detectors="ncd")
    print(f"MCC on a patient not trained on: {scores.total['episodes']['mcc']:.2f}")

    built = afc.compile(model, target="cortex-m4", detectors="qrs,ncd", output=folder / "library")
    print(f"Flash: {built.report['flash_bytes']:,} bytes")
    verification = afc.verify(built.folder, unseen)
    print(verification.failure or "The chip answers as the model does.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
