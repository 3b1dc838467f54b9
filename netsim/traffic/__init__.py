"""Packets that arrive at random, wait in queues, and are acknowledged hop by hop."""
