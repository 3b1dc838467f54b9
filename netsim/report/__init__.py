"""Turn a run's counts into results, and present them as tables, files, plots and diagrams.

`results` computes the rows of results.csv and compares curves, and `answer` says in sentences who
wins and why. `text`, `plots` and `diagrams` show these and the network, and `page` joins them all
into report.html. `store` writes a run's output folder and reads it back.
"""
