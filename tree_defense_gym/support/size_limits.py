"""Sizes past which input is refused, before anything is allocated."""

MAX_DEPTH = 1_000
MAX_BRANCHING = 1_000
MAX_DEFENDERS = 64
MAX_VERTICES = 10_000_000
MAX_STEPS_PER_UNIT = 1_000
MAX_RELEASES = 5_000_000
MAX_COUNT = 1_000_000_000
MAX_OBSERVATION = 1_000_000
MAX_BATCH_BYTES = 8 * 2**30
MAX_SEED = 2**32 - 1

MAX_TIME = 1_000_000
"""Also the longest lifetime. Much later, a float64 could not resolve the 1e-9 tie rule."""

# What a file may hold, in characters where nothing else is said.
MAX_FILE_BYTES = 2**29
MAX_LINE = 10_000_000
"""In a table. JSON and GraphML may be all one line."""
MAX_CELL = 1_000_000
MAX_VALUE = 1_000
"""In a cell that is read: a name, a number or a time."""
MAX_COLUMNS = 20_000
MAX_NESTING = 100
"""Levels of JSON, TOML or XML."""
