"""What a user can say about how to read a file."""

from dataclasses import dataclass

from afc.errors import unknown

_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "µv": 1.0, "μv": 1.0, "nv": 1e-3}


@dataclass(frozen=True)
class ReadOptions:
    """Each one overrides what the file says, or what its content suggests."""

    leads: tuple[str, ...] = ()
    """The rhythm lead first."""
    beats: str | None = None
    """The extension of an annotation file to take beat times from, in place of the waveform."""
    fs: float | None = None
    unit: str | None = None

    def microvolts_per_unit(self, stated: str) -> float | None:
        """The scale of a channel whose file states this unit; None if that is no voltage."""
        if self.unit is not None and self.unit.lower() not in _MICROVOLTS:
            raise unknown("unit", self.unit, ("V", "mV", "uV", "nV"))
        return _MICROVOLTS.get((self.unit or stated).strip().lower())
