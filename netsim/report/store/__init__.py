"""Write a run's output folder (CSV files, run.json, plots and report), and read it back."""
