"""Turn counts into result rows with confidence intervals, and compare the curves."""
