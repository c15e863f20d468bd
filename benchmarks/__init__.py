"""afc's figures beside its peers'. Each topic is a module with TITLE and `measure(data)`."""
