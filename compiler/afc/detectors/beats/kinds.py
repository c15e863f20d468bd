"""The features of a beat, and the events of this detector."""

import numpy as np

from afc.arrays import Array
from afc.events.kinds import BEAT_LABELS, EventType, Field

N, S, V, Q = range(len(BEAT_LABELS))

PAPER_FEATURES = {
    "coupling": "The interval before the beat over the one before that, Q10.",
    "pause": "The interval after the beat over the one before the last, Q10.",
    "spread": "The SD of the last five intervals less the same one beat earlier, in ms.",
    "amplitude": "The mean of the R wave, in µV.",
    "duration": "Of the R wave, in ms.",
    "kurtosis": "Of time within the R wave, weighted by its square, Q10.",
    "form": "The SD of the R wave's second difference over 4 ms, over that of the wave, Q10.",
    "correlation": "Pearson's, with the last R wave, Q10.",
}

EVIDENCE = {
    "rr": "The interval before the beat.",
    "rr_over_quick": "That over the mean of the last few.",
    "rr_over_slow": "That over the mean of the last minutes.",
    "rr_over_steady": "That over a mean that follows only gradual change.",
    "rr_over_upper": "That over a mean that leans to long intervals.",
    "rr_over_last": "That over the last interval.",
    "rr_over_second": "That over the second last.",
    "next_over_rr": "The interval after the beat over the one before it.",
    "next_over_quick": "The interval after the beat over the mean of the last few.",
    "run_depth": "In a run of short intervals, this one over the one before the run.",
    "run_length": "The beats in that run.",
    "jitter": "The change between successive intervals, lately.",
    "disorder": "The change of an interval from the nearest of the last three.",
    "quick_disorder": "The same over only the last few.",
    "next_change": "The size of the change from this interval to the next.",
    "surprise": "How early the beat is, over the jitter.",
    "novice": "High in the first beats of a series.",
    "no_rr": "Set if the interval before the beat is unknown.",
    "no_next_rr": "Set if the interval after the beat is unknown.",
    "bluntness": "The energy of the complex over that of its slope.",
    "width": "The variance in time of its steep parts.",
    "concordance": "Whether the T wave lies on the side of the complex's area.",
    "hiss": "Fast noise before the complex, over its size.",
    "qrs_distance": "The distance of the complex from the usual one.",
    "t_distance": "The same for its ST segment and T wave.",
    "size_over_usual": "Its size over the usual one.",
    "blunter": "Its bluntness over the usual one.",
    "usual_qrs_distance": "How far usual complexes lie from their template.",
    "usual_hiss": "The fast noise before them.",
    "p_distance": "The distance of the P wave from the patient's.",
    "late_p_distance": "The same for the half that the last T wave reaches least.",
    "p_energy": "The energy of the P wave over that of the patient's.",
    "p_step": "The distance of the P wave from the last beat's.",
    "usual_p_distance": "How far P waves on time lie from the patient's; high in AF.",
    "usual_p_step": "How far successive P waves lie apart; high in AF.",
    "rested_p_distance": "The same for the last few that ended a longer interval.",
    "without_p": "The beats since a P wave was like the patient's.",
    "last_p_distance": "The distance of the last beat's P wave from the patient's.",
    "share": "How common the beat's family is, against the usual one.",
    "members": "The beats that its family has had.",
    "family_earliness": "How early that family's beats come.",
    "family_blunter": "Their bluntness over the usual one.",
    "qrs_step": "The distance of the complex from the last.",
    "last_qrs_distance": "The distance of the last complex from the usual one.",
    "next_qrs_step": "The distance of the next complex from this.",
    "next_qrs_distance": "The distance of the next complex from the usual one.",
    "next_blunter": "The next complex's bluntness over this one's.",
    "next_p_distance": "The distance of the next P wave from the patient's.",
}
"""The network's inputs: logarithms or counts, each scaled to int8."""

PATTERNS = ("couplet", "run", "bigeminy")

ECTOPY = EventType(
    "ectopy",
    20,
    "A pattern of ectopic beats began here. It is reported when it has ended.",
    (
        Field("pattern", "two in a row, more, or three or more that alternate with N", PATTERNS),
        Field("label", "the class of the beat", BEAT_LABELS),
        Field("beats", "ectopic beats in it"),
        Field("span", "from the first of them to the last, in samples"),
    ),
)

_WORDS = tuple(f"packed_{index}" for index in range(-(-len(EVIDENCE) // 4)))
BEAT_FEATURES = EventType(
    "beat_features",
    21,
    "What the classifier was given for the beat here.",
    (
        Field("whole", "0 if the complex could not be read"),
        Field("noisy", "1 if the signal was not reported as good"),
        *(Field(word, "four int8 or two int16 features, the first lowest") for word in _WORDS),
    ),
)


def unpack(traced: Array, paper: bool) -> Array:
    """A row of features for each `beat_features` event."""
    words = np.stack([traced[word] for word in _WORDS], axis=1).astype("<i4")
    values = words.view("<i2" if paper else "i1")
    return values[:, : len(PAPER_FEATURES if paper else EVIDENCE)].astype(np.int16)
