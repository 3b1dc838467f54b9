"""Tables, CSV, plots and the HTML report."""
