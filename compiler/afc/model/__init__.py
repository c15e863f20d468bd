"""Trained parameters, and the `.afcm` file that holds them."""

from afc.model.archive import is_model_file, load_model, model_bytes, save_model
from afc.model.trained import Model, Trained

__all__ = ["Model", "Trained", "is_model_file", "load_model", "model_bytes", "save_model"]
