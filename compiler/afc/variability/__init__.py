"""Heart rate variability in and out of AF (Markov 2025, chapter 3)."""
