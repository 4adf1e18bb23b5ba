"""The parameters of each algorithm, in a file with the name of its firmware file. `catalogue` finds them."""
