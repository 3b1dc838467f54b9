"""Channel codes: their construction, their encoders, and the interface `Code` that all share."""
