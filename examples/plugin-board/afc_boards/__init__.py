"""Two boards for afc, each a folder named after it."""

from pathlib import Path

FOLDER = Path(__file__).parent
