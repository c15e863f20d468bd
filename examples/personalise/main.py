"""Adapt ncd to one patient, and build verified firmware: `python main.py RECORD FOLDER`.

RECORD has beat and rhythm labels, with some AF and some other rhythm. Twenty windows of it stand
for those that a clinician would label; the rest shows what that gains.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import afc
from afc.recordings import Labels, Span

WINDOWS_OF_EACH_CLASS = 10
BEATS = 135
"""ncd needs 128 intervals; the rest is room for a beat that the detector misses."""


def pick_windows(labels: Labels) -> tuple[Span, ...]:
    """Stretches of one rhythm, as evenly spread over the AF and over the rest as can be."""
    found: dict[bool, list[Span]] = {True: [], False: []}
    for rhythm in labels.rhythms:
        first, stop = np.searchsorted(labels.beat_samples, (rhythm.start, rhythm.end))
        edges = labels.beat_samples[first:stop:BEATS].tolist()
        windows = (Span(edges[i], edges[i + 1], rhythm.name) for i in range(len(edges) - 1))
        found[rhythm.name == "AFIB"] += windows
    picked = []
    for spans in found.values():
        count = min(WINDOWS_OF_EACH_CLASS, len(spans) // 2)
        picked += [spans[len(spans) * (2 * i + 1) // (2 * count)] for i in range(count)]
    return tuple(sorted(picked))


def main(record: Path, folder: Path) -> None:
    patient = afc.open_recording(record)
    labels = patient.labels
    windows = pick_windows(labels)
    labelled = replace(patient, read_labels=lambda: replace(labels, rhythms=windows))
    unscored = tuple(sorted(labels.unscored + windows))
    rest = replace(patient, name="rest", read_labels=lambda: replace(labels, unscored=unscored))

    # The same as: afc train ncd LABELLED --model shipped -o FOLDER/personal.afcm
    personal = afc.train("ncd", labelled, model="shipped", output=folder / "personal.afcm")
    print(f"Adapted to {len(windows)} windows. On the rest of {patient.name}, by beat:")
    for name, model in (("shipped", afc.load_model()), ("personal", personal)):
        found = afc.evaluate(rest, model=model, detectors="ncd").total["ncd"]
        print(f"{name:>8}: Se {found['se']:.1f}  Sp {found['sp']:.1f}  MCC {found['mcc']:.3f}")

    built = afc.compile(
        personal,
        target="stm32/ads1298",
        detectors="qrs,ncd",
        output=folder / "firmware",
        verify=True,
    )
    print(f"Verified firmware of {built.report['flash_bytes']:,} bytes is in {built.folder}.")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        main(Path(sys.argv[1]), Path(sys.argv[2]))
    except afc.AfcError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
