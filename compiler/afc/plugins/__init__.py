"""What a detector or a target from another package is written against."""

from afc.plugins.code import Code, Constant, Table
from afc.plugins.detector import SAMPLES, Detector, Mismatch, Saliency, Size, TrainSettings
from afc.plugins.options import BuildOptions, Option
from afc.plugins.scorer import Counts, Figures, Scorer

__all__ = [
    "SAMPLES",
    "BuildOptions",
    "Code",
    "Constant",
    "Counts",
    "Detector",
    "Figures",
    "Mismatch",
    "Option",
    "Saliency",
    "Scorer",
    "Size",
    "Table",
    "TrainSettings",
]
