"""Showing that a build answers as its model does, and what it costs to run."""
