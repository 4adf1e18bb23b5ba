"""The page of a swarm: served while `watch` runs, or written as one file. Both read nothing but the history."""
