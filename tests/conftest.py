import gc

from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


def pytest_collection_finish():
    """The libraries that are loaded by now stay for good, so the collector need not walk them in every emulation."""
    gc.freeze()
    gc.set_threshold(20_000)
