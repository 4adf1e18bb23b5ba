"""Estimating a field from boards at some of its places."""
