"""The algebraic structure that encoders and decoders share: matrices, interleavers and CRCs."""
