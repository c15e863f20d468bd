"""The lines that firmware prints of its own accord, in the form of the library's events."""

from afc.events.kinds import EventType, Field

CAUSES = (
    "no_chip",
    "wrong_id",
    "registers",
    "no_data",
    "bad_frame",
    "ring_overrun",
    "lines_lost",
    "input_lost",
    "bad_input",
    "clock",
)

BOOT = EventType(
    "boot",
    70,
    "The firmware has started, and counts samples from 0.",
    (
        Field("reset", "why it started", ("power", "pin", "watchdog", "software")),
        Field("clock_mhz", "the clock that the core runs at"),
    ),
)
FAULT = EventType(
    "fault",
    71,
    "Something went wrong outside the analysis. The firmware recovers by itself.",
    (Field("cause", "what went wrong", CAUSES), Field("detail", "a count or a value, by cause")),
)
STREAMING = EventType(
    "streaming",
    72,
    "The front end has been set up, and its first sample has arrived.",
    (Field("id", "the front end's ID register"),),
)
SYNCED = EventType(
    "synced",
    73,
    "All input up to a SYNC or FLUSH line has been analysed, and its events printed.",
    (Field("room", "bytes that may now be sent at full speed"),),
)
SELF_TEST = EventType(
    "self_test",
    74,
    "At every start, the library was checked against its stored answers.",
    (Field("passed", "1 if it gave them"),),
)

FIRMWARE_EVENTS = (BOOT, FAULT, STREAMING, SYNCED, SELF_TEST)
