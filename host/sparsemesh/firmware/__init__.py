"""The firmware as the host sees it: its kernel, its jobs, its compiled files, and what they cost on a board."""
