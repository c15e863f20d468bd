"""Running a build on the host or on an emulator, to get its events."""
