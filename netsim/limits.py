"""The largest inputs that are accepted. Past these comes a quick refusal."""

SCENARIO_BYTES = 4_000_000
DATA_FILE_BYTES = 64_000_000
NESTING = 32
YAML_VALUES = 1_000_000  # with every alias expanded
CODE_LENGTH = 200_000
MATRIX_ONES = 4_000_000
ITERATIONS = 10_000
NODES = 20_000
LINKS = 1_000_000
FLOWS = 1_000
HOPS = 10_000  # of all routes together
ARRAY_MEMBERS = 64
ANTENNAS = 64
CARRIERS = 65_536
CURVES = 1_000
POINTS = 20_000
