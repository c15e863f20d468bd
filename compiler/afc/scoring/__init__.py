"""Comparing events with reference labels, EC57-style."""
