"""The features of whole series, from the C that computes them on the device."""

import ctypes
from functools import cache

import numpy as np

from afc.arrays import Array, Bools
from afc.building.link import harness, host_library
from afc.codegen.library import read_sources
from afc.resources import RUNTIME_C

FEATURES = 28


@cache
def _library() -> ctypes.CDLL:
    paths = [*sorted(RUNTIME_C.glob("af/afc_af_features.*")), RUNTIME_C / "core/afc_integers.h"]
    return host_library(read_sources(*paths) | harness("af_feature_rows.c"))


def describe(rr_ms: Array, ventricular: Bools) -> Array:
    """For series in rows, int16 features in Q12 by series, beat and feature."""
    intervals = np.ascontiguousarray(np.clip(rr_ms, 1, 65535), np.uint16)
    flags = np.ascontiguousarray(ventricular, np.uint8)
    features = np.empty((*intervals.shape, FEATURES), np.int16)
    _library().describe_rows(intervals.ctypes, flags.ctypes, *intervals.shape, features.ctypes)
    return features
