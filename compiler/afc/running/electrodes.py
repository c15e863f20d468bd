"""A recording as a front end's channels see it, and what a sound driver must make of that."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from afc.arrays import Words, runs
from afc.codegen.board import front_end_wiring
from afc.codegen.plan import Plan
from afc.codegen.wiring import GUARD_MS, Wiring
from afc.plugins.target import Part
from afc.recordings import LEAD_OFF, MISSING, GivenBeats, Recording, Signal
from afc.running.tape import GAP, OFF, SAMPLES, START, command

ROWS_PER_PIECE = 2**15


@dataclass(frozen=True, eq=False)
class Electrodes:
    """Iterating gives the tape that the library should be given. It uses none of the driver."""

    signal: Signal
    length: int
    wiring: Wiring
    full_scale_uv: float
    full_scale_counts: int
    guard_samples: int

    @classmethod
    def attach(
        cls, plan: Plan, front_end: Part, settings: Mapping[str, Any], recording: Recording
    ) -> "Electrodes":
        assert not isinstance(recording.source, GivenBeats)
        return cls(
            recording.source,
            recording.length,
            front_end_wiring(front_end, settings, plan.options),
            settings["vref"] * 1e6 / settings["gain"],
            2 ** (front_end.settings["front_end"]["bits"] - 1) - 1,
            plan.options.samples(GUARD_MS),
        )

    def rows(self, start: int, stop: int) -> Words:
        """As `model_electrodes` gives them. A converter misses no sample, so a sample that the
        recording lacks is played as one with the electrode off."""
        leads = self.signal.read(start, min(stop, self.length))
        absent = leads <= LEAD_OFF
        weights = self._halves() / 2
        channels = np.zeros((len(leads), weights.shape[1]))
        for first, last in runs(absent @ (1 << np.arange(absent.shape[1]))):
            present = ~absent[first]
            if present.any():  # the levels on the channels that come closest to giving the leads
                channels[first:last] = (
                    leads[first:last, present] @ np.linalg.pinv(weights[present]).T
                )
        off = (absent @ (weights != 0)) @ (1 << np.arange(weights.shape[1]))
        return np.column_stack([off, np.rint(channels).clip(-(2**31), 2**31 - 1)]).astype(np.int32)

    def __iter__(self) -> Iterator[Words]:
        yield command(START, 1)
        for start in range(0, self.length, ROWS_PER_PIECE):
            lead_in = min(start, self.guard_samples)
            rows = self.rows(start - lead_in, start + ROWS_PER_PIECE + self.guard_samples)
            leads = self._converted(rows)[lead_in:][:ROWS_PER_PIECE]
            for first, last in runs(leads[:, 0] == MISSING):
                if leads[first, 0] == MISSING:
                    yield np.tile(command(OFF, 1), last - first)
                else:
                    yield command(SAMPLES, last - first, leads[first:last])
        yield command(GAP, 0)

    def _halves(self) -> Words:
        """For each lead, the weight of each channel."""
        halves = np.zeros((len(self.wiring.leads), len(self.wiring.channels)), np.int32)
        for row, lead in zip(halves, self.wiring.leads, strict=True):
            np.add.at(row, list(lead.channels), lead.halves)
        return halves

    def _converted(self, rows: Words) -> Words:
        """The leads after the converter, each missing around the times its electrodes are off."""
        top = self.full_scale_counts
        uv_per_count = self.full_scale_uv / top
        counts = np.rint(rows[:, 1:] / uv_per_count).clip(-top - 1, top)
        channels = np.rint(counts * uv_per_count).astype(np.int64)
        leads = (channels @ self._halves().T + 1) // 2
        needs = [sum(1 << channel for channel in lead.needs) for lead in self.wiring.leads]
        guard = self.guard_samples
        off = np.pad((rows[:, :1] & needs) != 0, ((guard + 1, guard), (0, 0))).cumsum(axis=0)
        near_off = off[2 * guard + 1 :] > off[: len(rows)]
        return np.where(near_off, MISSING, leads).astype(np.int32)
