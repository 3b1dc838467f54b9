"""Tests the laws that all results must obey, over every pair of features, where codes just work."""
