"""Trained parameters, and the `.afcm` file that holds them."""

from afc.model.archive import load_model, save_model
from afc.model.trained import Model, Trained

__all__ = ["Model", "Trained", "load_model", "save_model"]
