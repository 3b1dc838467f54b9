"""What a code and its decoder share: matrices, interleavers and CRCs."""
