"""The largest inputs that netsim accepts.

Larger input is refused at once, before it can use up the machine's time or memory.
"""

SCENARIO_BYTES = 4_000_000
DATA_FILE_BYTES = 64_000_000  # a matrix or topology file, both packed and unpacked
TOPOLOGY_FILES = 1_000  # files of one topology, which together keep to DATA_FILE_BYTES
NESTING = 32  # levels of nesting in YAML, JSON, XML and GML
YAML_VALUES = 1_000_000  # values in a scenario, with every YAML alias expanded
CODE_LENGTH = 200_000  # bits of a message; also the rows or columns of a parity-check matrix
FRAME_BITS = 10_000_000  # bits that a rate-matched code sends in one frame
MATRIX_ONES = 4_000_000  # ones in a parity-check matrix
ITERATIONS = 10_000  # iterations of a decoder
NODES = 20_000
LINKS = 1_000_000
FLOWS = 1_000  # streams of packets, each from one source to its destinations
HOPS = 10_000  # hops of all routes together
ARRAY_MEMBERS = 64  # nodes in one virtual antenna array, a group that acts as one relay
ANTENNAS = 64  # antennas of one node
CARRIERS = 65_536  # subcarriers of orthogonal frequency-division multiplexing (OFDM)
CURVES = 1_000  # curves of one scenario; a curve is one configuration over a range of SNRs
POINTS = 20_000  # points of all curves together; a point is one curve at one SNR
DOPPLER = 100  # cycles of the largest Doppler shift in one slot
