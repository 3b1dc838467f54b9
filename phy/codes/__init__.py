"""Channel codes: their construction and their encoders."""
