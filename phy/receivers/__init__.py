"""Receivers that turn two superposed frames into their XOR."""
