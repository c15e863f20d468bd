"""How events are compared with reference labels."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

from afc.events import Events
from afc.recordings import Recording

Counts = Mapping[str, Any]
"""Numbers, arrays or lists that give the gross result when added with `+` across records."""
Figures = dict[str, Any]
"""Results as JSON. None stands for a figure that the data leaves undefined."""


class Scorer(ABC):
    """One section of `afc eval`."""

    name: str
    headline: ClassVar[tuple[str, ...]]
    """The figures shown in a table."""
    rank_by: ClassVar[str | None] = None
    """The figure whose lowest values mark the worst records."""
    floors: ClassVar[tuple[tuple[str, float], ...]] = ()
    """Headline figures, each with the value under which `afc verify` fails."""

    @abstractmethod
    def count(self, recording: Recording, events: Events) -> Counts | None:
        """Tally one record; None if the build or the labels give nothing to compare.

        The events and the recording's labels are at the same rate.
        """

    @abstractmethod
    def figures(self, counts: Counts) -> Figures:
        """Turn the tally of one record, or the sum of many, into results."""
