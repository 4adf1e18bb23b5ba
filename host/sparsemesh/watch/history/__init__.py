"""A swarm's past: fetching it from the boards, keeping it in SQLite, and scoring its forecasts."""
