"""The parameters of each algorithm for a field."""
