"""Turn a run's counts into results, and present them as tables, files, plots and diagrams.

`results` computes the rows of results.csv and compares curves. `text`, `plots` and `diagrams` show
them and the network. `store` writes a run's output folder and reads it back.
"""
