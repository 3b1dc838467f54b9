"""Plot results with matplotlib."""
