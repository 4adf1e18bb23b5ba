"""The time of day that a board means by the number of a sample."""

from datetime import UTC, datetime

from sparsenode.services.node import CLOCK


def stamp(seconds: float) -> str:
    moment = datetime.fromtimestamp(seconds, UTC).replace(tzinfo=None)
    return moment.isoformat(timespec="milliseconds" if moment.microsecond else "seconds") + "Z"


def seconds_of(time: str) -> float:
    """Since 1970, of what `stamp` wrote."""
    return datetime.fromisoformat(time).timestamp()


def ms_of(time: str) -> int:
    return round(1000 * seconds_of(time))


def sample_time(number: int, period_ms: int, now: float, last: int = CLOCK) -> float:
    """Samples are numbered from 1970, and wrap after `last`. This is the time nearest to `now`, in seconds."""
    latest = int(1000 * now) // period_ms
    ahead = (number - latest + last // 2 & last) - last // 2
    return (latest + ahead) * period_ms / 1000
