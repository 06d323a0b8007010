"""The Lagrangian relaxation in which each family schedules itself, and pays for machine time."""

import numpy as np

from furnaceopt.core.arrays import Floats
from furnaceopt.core.incumbent import Incumbent
from furnaceopt.models.family_decomposition.paths import Paths, paths_in, restricted_to
from furnaceopt.models.family_decomposition.pricing import ascend, new_path_costs, unfixed
from furnaceopt.models.lagrangian.ascent import Ascent, new_r_algorithm
from furnaceopt.models.lagrangian.first_multipliers import dual_scales
from furnaceopt.models.lagrangian.relaxation import LagrangianRelaxation
from furnaceopt.models.pseudo_schedules.relaxation import PseudoScheduleRelaxation

# The first step, as a share of the gap. The root's multipliers are already close, so it is short.
_FIRST_STRIDE = 0.1


class FamilyRelaxation(LagrangianRelaxation):
    """For the paper's problem alone, since the paths obey its rule on the size of a batch."""

    def __init__(self, incumbent: Incumbent, paths: Paths, ascent: Ascent) -> None:
        super().__init__(incumbent, ascent)
        self.paths, self.prices = paths, new_path_costs(paths)

    @property
    def _work(self) -> int:
        return 2 * len(self.paths.arcs) + 4 * len(self.paths.job)

    def _ascend(self, rounds: int, enough: float) -> None:
        ascend(self.paths, self.ascent, self.prices, rounds, enough)

    def fix_by_reduced_cost(self) -> None:
        """See `LagrangianRelaxation`."""
        most = self.most_below(self.incumbent.cost)
        arcs, seats = unfixed(self.paths, self.duals, self.prices, most)
        self.paths = restricted_to(self.incumbent.plain.first, self.paths, arcs, seats)
        self.prices = new_path_costs(self.paths)._replace(use=self.prices.use[arcs])


def by_family(root: PseudoScheduleRelaxation) -> FamilyRelaxation:
    """The relaxation over the batches that the pseudo-schedules' root has not fixed to zero."""
    incumbent = root.incumbent
    paths = paths_in(incumbent.plain, root.network)
    duals = np.r_[root.duals, first_capacity_multipliers(paths, root.duals)]
    stride = _FIRST_STRIDE * (incumbent.cost - root.value)
    return FamilyRelaxation(
        incumbent, paths, new_r_algorithm(duals, first_space(incumbent, paths), stride)
    )


def first_space(incumbent: Incumbent, paths: Paths) -> Floats:
    """The r-algorithm's first dilation matrix, which scales each multiplier by its stake."""
    return np.diag(np.r_[dual_scales(incumbent.problem), np.ones_like(paths.supply)])


def first_capacity_multipliers(paths: Paths, duals: Floats) -> Floats:
    """What a machine would lose by being free a cell later."""
    reduced, onward = np.minimum(paths.cost - duals[paths.job], 0), np.zeros(len(paths.supply) + 1)
    for slot in paths.slots[np.argsort(-paths.slots["begins"])]:
        if slot["cell"] < paths.cells:
            worth = np.sort(reduced[slot["first"] : slot["end"]])[: slot["most"]].sum()
            sooner = onward[: slot["begins"] + 1]
            np.minimum(sooner, worth + onward[slot["ends"]], out=sooner)
    return np.diff(onward)
