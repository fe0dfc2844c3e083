"""Trials on the batch simulator, over the link."""

from collections.abc import Iterator

from lgpc.trials.runner import Finished, Order
from lgpc_protocol import limits
from lgpc_protocol.link import Client
from lgpc_protocol.messages.requests import Run


class SimulatorRunner:
    def __init__(self, client: Client) -> None:
        self._client = client

    def start(self, order: Order) -> Iterator[Finished]:
        requests = split_order(order)
        self._client.submit(requests[0][1])
        return self._results(requests)

    def _results(self, requests: list[tuple[int, Run]]) -> Iterator[Finished]:
        for position, (first, request) in enumerate(requests):
            for _, following in requests[position + 1 : position + 2]:
                self._client.submit(following)
            yield list(enumerate(self._client.results(request.key), first))


def split_order(order: Order, most: int = limits.JOBS) -> list[tuple[int, Run]]:
    """Requests within the link's limits, each with the position of its first job."""
    settings = order.experiment.settings
    if order.recording is not None:
        values = order.recording.rows_in(settings) * len(order.experiment.signals.all)
        most = max(1, min(most, limits.TRACE_VALUES // max(1, values)))
    return [
        (
            first,
            Run(
                f"{order.run}/{order.labels[first]}",
                settings,
                order.jobs[first : first + most],
                order.recording,
                order.cutoff,
            ),
        )
        for first in range(0, len(order.jobs), most)
    ]
