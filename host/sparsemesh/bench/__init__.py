"""The test bench: a scenario on boards, and what a test can do to them and see of them (docs/bench.md)."""
