"""Predictions of how a reception will fare, for planners and for simulation by look-up table.

Link adaptation compares the mutual information that a channel offers (`information`) with what the
decoder needs (`thresholds`), and so selects a modulation and coding scheme (`mcs_selection`).
Planning at a fixed rate uses `sir_margin`, and `link_model: table` uses `outcome_tables`.
"""
