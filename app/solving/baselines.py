"""What dispatching rules would cost, to set a result against."""

from furnaceopt.core.grid import Grid
from furnaceopt.core.incumbent import Deadline
from furnaceopt.core.problem import cost_of
from furnaceopt.heuristics.constructive.batc import batc_plans
from furnaceopt.heuristics.constructive.ghm import greedy_plans
from furnaceopt.heuristics.constructive.indices import variants
from furnaceopt.instances.instance import Instance
from furnaceopt.instances.quantities import plain
from furnaceopt.solving.compiling import is_ready

Baselines = dict[str, int | float]


def baselines(instance: Instance, patience: float) -> Baselines:
    """The costs of the best GHM variant and of BATC, cheapest first. Empty if that is too slow."""
    if not instance.jobs or (not patience and not is_ready("ghm")):
        return {}
    grid, rules, deadline = Grid(instance), variants(), Deadline(max(patience, 0.3))
    plans = greedy_plans(grid, list(rules.values()), deadline)
    costs = [cost_of(grid.problem, plan) for plan in plans]
    batc = [cost_of(grid.problem, plan) for plan in batc_plans(grid.problem, deadline)]
    if deadline.passed:
        return {}
    found = sorted([(min(batc), "BATC"), min(zip(costs, rules, strict=True))])
    return {name: plain(grid.cost(cost)) for cost, name in found}
