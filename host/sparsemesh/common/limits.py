"""How much the product takes. Past these it refuses at once."""

NODES = 4096
COMPLETE_NODES = 1000
TURNS = 1000  # graphs that take turns
SIGNAL_LENGTH = 65535  # frames hold 16-bit indices
FRAME = 16_000  # bytes; with a round of these, a request to a MicroPython process still has a 16-bit length
DENSE_BASIS_LENGTH = 8192  # a DCT or wavelet basis is a dense square matrix on the host
UNITS = 1000  # of a reservoir, and taps of a filter
MATRIX_ENTRIES = 100_000_000
FILE_BYTES = 512 * 2**20  # after unpacking
SCENARIO_BYTES = 2**20
RULE_BYTES = 16_000  # of the source that a node compiles, for a user's own rule
NESTING = 16
BOARD_FILES = 200  # sensor.py and those of board.files
BOARD_FILE_BYTES = 2_000_000  # of all those together
READINGS = 100_000_000  # nodes × samples × inputs, after resampling
WINDOWS = 30_000  # of a recording; frames hold a 16-bit number, of which half the values count as later
GATHERED_ENTRIES = 500_000_000  # nodes × the entries of a matrix that each of them stores
RUNS = 100_000  # of a sweep
BUDGET = 5 * 2**20  # bytes that a node may send in a comparison, unless the user says otherwise
SENSORS = 8  # on a board
ALARMS = 8
PLACES = 256  # of a field
RANK = 64  # of a field's basis
QUANTITIES = 4  # that a node forecasts
OUTPUTS = 12  # quantities × horizons, which with four readings still fit one report over ESP-NOW
