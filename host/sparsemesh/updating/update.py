"""`sparsemesh update`, on a real cable."""

from collections.abc import Callable, Mapping, Sequence

from sparsemesh.errors import InputError
from sparsemesh.scenario import Scenario
from sparsemesh.updating.campaign import Campaign, Outcome
from sparsemesh.updating.line import Cable
from sparsemesh.updating.wanted import Wanted, prepare_for_updating


def update(
    scenario: Scenario,
    port: str,
    say: Callable[[str], None],
    show: Callable[[Mapping[str, str]], None] = lambda _: None,
    *,
    only: Sequence[str] = (),
    new_key: bool = False,
    dry_run: bool = False,
) -> Outcome:
    problem = prepare_for_updating(scenario)
    with Cable(port) as cable:
        about = cable.gateway.about()
        if not about.get("updates"):
            raise InputError(
                f"{port}: this board does not listen for updates. It was flashed without a key, by an earlier release, "
                "or with a job that left no room. If it is a board of this scenario's swarm, flash every board "
                "once by cable."
            )
        campaign = Campaign(cable, Wanted.of(problem, about, new_key), only, say, show)
        try:
            return campaign.run(dry_run)
        finally:
            campaign.dispatcher.ask_for_cards([])  # so that a node that comes back does not find the order to switch
