"""WFDB records, with or without their signal."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from afc.arrays import Words
from afc.errors import InputError
from afc.progress import log
from afc.recordings import leads, wfdb_labels
from afc.recordings.options import ReadOptions
from afc.recordings.recording import LEAD_OFF, MISSING, Recording


@dataclass(frozen=True)
class _WfdbSignal:
    record: str
    leads: tuple[str, ...]
    columns: tuple[int, ...]
    microvolts_per_unit: tuple[float, ...]

    def read(self, start: int, stop: int) -> Words:
        import wfdb

        try:
            values = wfdb.rdrecord(self.record, start, stop, list(self.columns)).p_signal
        except Exception as error:  # wfdb raises bare Exception too
            raise InputError(
                f"cannot read the signal of {self.record} ({error}); "
                "check that its signal file is whole"
            ) from error
        scaled = np.rint(values * self.microvolts_per_unit).clip(LEAD_OFF + 1, 2**31 - 1)
        microvolts: Words = np.nan_to_num(scaled, nan=MISSING).astype(np.int32)
        return microvolts


def header_of(path: Path) -> Path | None:
    """The header of the record named by its stem or by any of its files."""
    candidates = [path.parent / f"{path.name}.hea"]
    if path.suffix in (".hea", ".dat", ".mat"):
        candidates.append(path.with_suffix(".hea"))
    return next((header for header in candidates if header.is_file()), None)


def open_wfdb(header: Path, options: ReadOptions) -> Recording:
    """Open a record. One that has no signal file is read from its beat annotations."""
    import wfdb

    record = header.absolute().with_suffix("")
    try:
        info = wfdb.rdheader(str(record))
    except Exception as error:
        raise InputError(f"{header} is not a WFDB header ({error}); restore it") from error
    fs, length = float(options.fs or info.fs), int(info.sig_len or 0)
    names = tuple(name or f"signal {i}" for i, name in enumerate(info.sig_name or ()))
    has_signal = bool(names) and all((record.parent / name).exists() for name in info.file_name)
    if options.beats or not has_signal:
        extension = options.beats or wfdb_labels.beat_extension(record)
        if extension is None:
            raise InputError(
                f"{header} has neither a signal file nor beat annotations beside it; "
                "restore them, or name the annotation file's extension with --beats"
            )
        if not options.beats:
            log.debug("%s has no signal file; beats come from .%s", record.name, extension)
        beats = wfdb_labels.given_beats(record, extension, fs)
        length = max(length, int(beats.samples[-1]) + 1)
        labels = partial(wfdb_labels.read_labels, record, fs, length, names)
        return Recording(record.name, fs, length, beats, labels, record.parent.name)
    columns = leads.choose(names, options.leads, str(header))
    scales = [options.microvolts_per_unit(info.units[column]) for column in columns]
    signal = _WfdbSignal(
        str(record),
        tuple(names[column] for column in columns),
        tuple(columns),
        tuple(scale or 1e3 for scale in scales),
    )
    labels = partial(wfdb_labels.read_labels, record, fs, length, names)
    return Recording(record.name, fs, length, signal, labels, record.parent.name, all(scales))
