"""From a model and options to C text."""
