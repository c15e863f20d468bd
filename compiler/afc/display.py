"""Values as people read them, on a terminal or a page."""


def printable(text: str) -> str:
    """Without the control characters that a terminal would obey, and that XML forbids."""
    return "".join(c if c.isprintable() else "?" for c in text)


def clock(seconds: float) -> str:
    """`1:02:03`."""
    whole = round(seconds)
    return f"{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}"
