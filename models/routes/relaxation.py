"""One network with its duals: the bound that they give, and the routes that they rule out."""

from collections.abc import Generator, Iterator

import numpy as np

from furnaceopt.core.arrays import Floats
from furnaceopt.core.incumbent import Incumbent
from furnaceopt.core.problem import Problem, job_stakes
from furnaceopt.models.bounds.ascent import proved_bound, tolerance
from furnaceopt.models.routes.dilation import NO_PROMISE, Climb
from furnaceopt.models.routes.network import Network, trimmed, work_of
from furnaceopt.models.routes.pool import Pool, pool_of
from furnaceopt.models.routes.pricing import ascend, new_prices, promising

_WORK_PER_CALL = 20_000_000


class Relaxation:
    """The network must hold every schedule in question that could beat the incumbent."""

    def __init__(self, incumbent: Incumbent, network: Network, climb: Climb) -> None:
        self.incumbent, self.network, self.prices = incumbent, network, new_prices(network)
        self._climb = climb

    @property
    def duals(self) -> Floats:
        """The best so far."""
        return self._climb.duals

    @property
    def value(self) -> float:
        """Their Lagrangian value."""
        return float(self._climb.status["value"][0])

    @property
    def bound(self) -> int:
        """What that proves."""
        return proved_bound(self.value, self.duals, self.incumbent.cost)

    @property
    def is_settled(self) -> bool:
        """Whether better duals are unlikely, or not needed."""
        return self._climb.status["promise"][0] < NO_PROMISE or self.bound >= self.incumbent.cost

    def most_below(self, cost: int) -> float:
        """The highest computed value that a schedule cheaper than `cost` could have."""
        return cost - 1 + tolerance(self.duals, cost)

    def climbing(self, rounds: int) -> Iterator[None]:
        """Improve the duals for up to so many rounds, yielding between short steps."""
        per_call = max(1, _WORK_PER_CALL // (work_of(self.network) + len(self.duals) ** 2))
        for done in range(0, rounds, per_call):
            enough = self.most_below(self.incumbent.cost)
            ascend(self.network, self._climb, self.prices, min(per_call, rounds - done), enough)
            yield
            if self.is_settled:
                return

    def trim(self) -> None:
        """Drop what cannot beat the incumbent. The climb goes on where it was."""
        most = self.most_below(self.incumbent.cost)
        _, arcs, seats = promising(self.network, self.duals, self.prices, most)
        self.network = trimmed(self.network, arcs, seats)
        self.prices = self.prices._replace(use=self.prices.use[seats])

    def priced(self) -> float:
        """The value of the duals on the present network, with `prices` made ready for `listing`."""
        most = self.most_below(self.incumbent.cost)
        return promising(self.network, self.duals, self.prices, most)[0]

    def listing(self, gap: float, excess: float, room: int) -> Generator[None, None, Pool | None]:
        """See `pool_of`."""
        return pool_of(self.network, self.duals, self.prices, (gap, excess), room)


def first_space(problem: Problem) -> Floats:
    """For a climb. The dual of a job with more at stake has further to go."""
    stakes = job_stakes(problem)
    return np.diag(np.sqrt(stakes / max(1.0, stakes.mean()) + 0.2))
