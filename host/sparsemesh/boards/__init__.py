"""Talking to one board, real or virtual: its prompt and its files."""
