"""The columns of results.csv and llr_density.csv, and their names in tables and on axes.

docs/results.md defines each column. `variant` is a curve's label, and `scope` is the part of the
network that a row describes. A swept key is a scenario key that takes several values in one run.
"""

from typing import Any

Row = dict[str, Any]
"""One row of results, by column. A value that does not apply is None."""

SNRS = {"esn0_db": "Es/N0", "ebn0_db": "Eb/N0", "inv_sigma2_db": "1/σ²"}
"""The columns that give the SNR in dB, with their short names."""
ERROR_RATES = {"ber": "BER", "per": "PER", "outage": "outage"}
"""The bit error rate, packet error rate and outage probability, with their short names."""
MEANS = ("throughput", "delay", "mutual_information")
"""The metrics besides the error rates that have confidence intervals."""
IN_REAL_UNITS = {"throughput": "throughput_mbps", "delay": "delay_ms", "delay_p95": "delay_p95_ms"}
"""The column that replaces each metric in tables and plots if the scenario has a `radio`
section."""
DROPS = ("dropped", "dropped_queue", "dropped_retries")
"""The counts of dropped packets: in all, at a full queue, and after the last retry."""
FRAME_COUNTS = (
    *("receptions", "collisions", "noise_losses"),
    *("control_losses", "duplicates", "wrong_guesses"),
)
"""The counts of what became of frames under carrier sensing."""
COUNTS = ("packets", "packet_errors", "bits", "bit_errors", *DROPS, *FRAME_COUNTS)
"""The columns that hold whole numbers."""
TEXTS = ("variant", "scope", "stopped_by", "source", "warning", "protocol")
"""The columns that hold text."""

WITHOUT_REAL_CODES = ("bound", "ideal")
"""The values of the column `source` for results that assume ideal codes. They are drawn dashed."""

COLUMNS = (
    *("variant", *SNRS, "scope", "packets", "packet_errors", "bits", "bit_errors"),
    *("ber", "ber_low", "ber_high", "per", "per_low", "per_high", "outage", "throughput"),
    *("delay", "delay_p95", "dropped", "mutual_information", "seconds", "stopped_by"),
    *("outage_low", "outage_high", "source"),
    *(f"{metric}_{end}" for metric in MEANS for end in ("low", "high")),
    *("queue_length", "energy_per_bit", "dropped_queue", "dropped_retries", "slots"),
    *("warning", "symbols"),
    *("power_dbm", *IN_REAL_UNITS.values()),
    *(f"{metric}_{end}" for metric in ("throughput_mbps", "delay_ms") for end in ("low", "high")),
    "per_allowed",
    *("transmissions", *FRAME_COUNTS),
    "optimality_gap",
    *("protocol", "gain", "gain_low", "gain_high", "energy_nj_per_bit"),
)
"""The columns of results.csv in order, before those of any swept keys."""
DENSITY_COLUMNS = ("variant", *SNRS, "scope", "llr", "density", "gaussian", "power_dbm")
"""The columns of llr_density.csv, the density of log-likelihood ratios (LLRs)."""
POINT_COLUMNS = ("variant", *SNRS, "power_dbm")
"""The columns with which a row of nodes.csv or links.csv names its point."""
LINK_COLUMNS = ("from", "to", "snr_db", "modulation", "code_rate", "airtime", "per", "wired")
"""The columns of links.csv that describe one direction of a link."""

AXES = {
    **{column: f"{name} (dB)" for column, name in SNRS.items()},
    "ber": "Bit error rate",
    "per": "Packet error rate",
    "per_allowed": "Packet error rate that the plan allows",
    "optimality_gap": "Proven bound over the plan's throughput, less 1",
    "outage": "Outage probability",
    "throughput": "Throughput (bits per symbol time)",
    "power_dbm": "Power (dBm)",
    "throughput_mbps": "Throughput (Mb/s)",
    "delay_ms": "Mean delay (ms)",
    "delay_p95_ms": "95th percentile of delay (ms)",
    "traffic.load_mbps": "Offered load (Mb/s for each flow)",
    "delay": "Mean delay (slots)",
    "delay_p95": "95th percentile of delay (slots)",
    "mutual_information": "Mutual information (bits per symbol)",
    "queue_length": "Mean queue length (packets)",
    "energy_per_bit": "Energy per delivered bit (Es)",
    "energy_nj_per_bit": "Energy of all nodes per delivered bit (nJ)",
    "gain": "Gain in throughput over routing",
    "dropped": "Dropped (packets)",
    "dropped_queue": "Dropped at a full queue (packets)",
    "dropped_retries": "Dropped after the last retry (packets)",
    "transmissions": "Data frames for each delivered packet",
    "collisions": "Data frames lost to collisions",
    "noise_losses": "Data frames lost to noise",
    "slots": "Cycle length (slots)",
    "symbols": "Cycle length (symbols)",
    "seconds": "Simulation time (s)",
    "traffic.load": "Offered load (packets per slot and flow)",
    "decoder.iterations": "Decoder iterations",
    "decoder.outer_iterations": "Outer iterations",
    "topology.hops": "Hops",
}
"""The axis label, with its unit, of each column and of some keys that are often swept."""
