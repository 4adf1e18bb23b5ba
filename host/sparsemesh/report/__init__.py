"""Pages, built from what a folder holds and nothing else."""
