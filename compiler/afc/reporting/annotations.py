"""Events as WFDB annotation files, with times in the samples of the input."""

from collections.abc import Iterator

import numpy as np

from afc.events import BEAT_LABELS, Events, spans
from afc.events.kinds import NOT_MEASURED
from afc.recordings.wfdb_annotations import Mark, annotation_bytes
from afc.running.analysis import Analysis

# The subtype of a `~` mark: 0 is clean, bit 0 says signal 0 is noisy, and -1 is unreadable.
_SUBTYPES = {"good": 0, "noise": 1}
_WAVES = (
    ("p_onset", "p_peak", "p_end", "p"),
    ("qrs_onset", None, "qrs_end", "N"),
    ("t_onset", "t_peak", "t_end", "t"),
)


def annotation_files(analysis: Analysis) -> dict[str, bytes]:
    """The content of `.afc` and, if the build measures waves, of `.wave`."""
    events, original = analysis.events, analysis.original
    length = analysis.recording.length
    files = {"afc": [*_rhythms(events, length), *_qualities(events, length), *_beats(events)]}
    if events.has("waves"):
        files["wave"] = list(_waves(events))
    scale, last = original.fs / events.fs, original.length - 1
    return {
        extension: annotation_bytes(
            (m._replace(sample=min(max(round(m.sample * scale), 0), last)) for m in marks),
            original.fs,
        )
        for extension, marks in files.items()
    }


def _beats(events: Events) -> Iterator[Mark]:
    labels = {}
    if events.has("beat_class"):
        labels = dict(events.of("beat_class")[["sample", "label"]].tolist())
    for sample in events.of("beat")["sample"].tolist():
        yield Mark(sample, BEAT_LABELS[labels.get(sample, 0)].upper())


def _rhythms(events: Events, length: int) -> Iterator[Mark]:
    if not events.has("verdict"):
        return
    found = spans.episodes(events, length, "af")
    if not found or found[0].start > 0:
        yield Mark(0, "+", "(N")
    for span in found:
        yield Mark(span.start, "+", "(AFIB")
        if span.end < length - 1:
            yield Mark(span.end, "+", "(N")


def _qualities(events: Events, length: int) -> Iterator[Mark]:
    for index, span in enumerate(spans.qualities(events, length)):
        if index or span.name != "good":
            yield Mark(span.start, "~", span.name, _SUBTYPES.get(span.name, -1))


def _waves(events: Events) -> Iterator[Mark]:
    rows = events.of("waves", lead=0)
    zeros = np.zeros(len(rows), np.int64)
    columns = [[(rows[name] if name else zeros).tolist() for name in wave[:3]] for wave in _WAVES]
    for row, sample in enumerate(rows["sample"].tolist()):
        for wave, (onsets, peaks, ends) in zip(_WAVES, columns, strict=True):
            if peaks[row] == NOT_MEASURED:
                continue
            for offset, symbol in ((onsets[row], "("), (peaks[row], wave[3]), (ends[row], ")")):
                if offset != NOT_MEASURED:
                    yield Mark(sample + offset, symbol)
