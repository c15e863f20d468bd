"""Compiled projects, and programs run in them."""

import re
import subprocess


def snapshot(folder):
    """Every file under a folder, by its relative path."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def shell(*command, cwd=None, stdin=None, env=None):
    """The output of a command that must succeed."""
    words = [str(word) for word in command]
    done = subprocess.run(words, cwd=cwd, input=stdin, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def edit(path, pattern, replacement):
    """Replace the first match, which must exist."""
    text, count = re.subn(pattern, replacement, path.read_text(), count=1, flags=re.S)
    assert count, f"{pattern} is not in {path}"
    path.write_text(text)


def assert_refused(outcome, *words, status=2):
    """One message, no traceback, and it holds these words."""
    assert outcome.status == status, outcome.err
    errors = [line for line in outcome.err.splitlines() if line.startswith("error: ")]
    assert len(errors) == 1 and "Traceback" not in outcome.err, outcome.err
    for word in words:
        assert word in errors[0]
