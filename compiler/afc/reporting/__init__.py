"""From events to what a user reads: summaries, annotation files and pages."""
