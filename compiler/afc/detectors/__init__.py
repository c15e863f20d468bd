"""The built-in detectors. The rest of afc reaches them only through their entry points."""
