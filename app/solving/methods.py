"""What each method does to a board."""

from collections.abc import Iterator
from functools import partial

from furnaceopt.core.incumbent import Deadline, Incumbent, in_parallel
from furnaceopt.core.problem import Plan, cost_of, restricted
from furnaceopt.core.timing import solo_bound
from furnaceopt.heuristics.constructive.batc import batc_plans
from furnaceopt.heuristics.constructive.ghm import greedy_plans, random_rules
from furnaceopt.heuristics.constructive.indices import variants
from furnaceopt.models.mip.choice import choose
from furnaceopt.solving.board import Board
from furnaceopt.solving.options import Options
from furnaceopt.solving.portfolio import Chore, HeldBack, Work, run_portfolio

_BEYOND_HIGHS = (
    "the model's numbers are too large for a proof by HiGHS: "
    "use method exact, or coarser times and weights"
)


def run_method(board: Board, options: Options, deadline: Deadline) -> None:
    """Improve the board until the method is done or the deadline passes."""
    for incumbent in board.incumbents:
        incumbent.raise_bound(solo_bound(incumbent.problem), "the bound job by job")
    if is_dispatching(options.method):
        _dispatch(board, options, deadline)
        return
    if options.method == "mip":
        for incumbent in board.incumbents:
            choose(incumbent.problem, options.formulation)  # Too large a model is refused at once.
    # A repeatable search must not start from wherever the clock cut the rules off.
    soon = deadline if options.iterations else deadline.share(0.3)
    _offer_batc(board, soon)
    if options.method in ("auto", "exact"):
        _search_and_prove(board, options, deadline)
        return
    _offer_variants(board, soon)
    if options.method == "mip":
        _mip(board, options, deadline)
    else:
        _search(board, options, deadline)


def is_dispatching(method: str) -> bool:
    """Whether a method builds its plans by a rule, and does not go on to improve them."""
    return method not in ("auto", "mip", "exact", "search")


def _dispatch(board: Board, options: Options, deadline: Deadline) -> None:
    problem = board.grid.problem
    for plan in _rule_plans(board, options, deadline):
        if board.pinned is None or cost_of(problem, plan) < cost_of(problem, board.pinned):
            board.pinned = plan
    if deadline.passed:
        board.notes.append(f"{options.method} was stopped before it had finished")


def _rule_plans(board: Board, options: Options, deadline: Deadline) -> Iterator[Plan]:
    if options.method == "BATC":
        return batc_plans(board.grid.problem, deadline)
    table = variants(options.atc_k)
    rules = {name: [rule] for name, rule in table.items()}
    rules |= {"ghm": list(table.values()), "RANDOM": random_rules(options.seed)}
    return greedy_plans(board.grid, rules[options.method], deadline)


def _offer_batc(board: Board, soon: Deadline) -> None:
    for part, incumbent in board.pairs:
        # On the instance's own times, so that no method does worse than method BATC.
        problem = restricted(board.grid.problem, part.jobs, part.machines)
        for plan in batc_plans(problem, soon.share(0.5)):
            incumbent.offer(Plan(plan.machine, part.own_time(plan.start)))
            if incumbent.proved:
                break


def _offer_variants(board: Board, soon: Deadline) -> None:
    for plan in greedy_plans(board.grid, list(variants().values()), soon):
        board.offer(plan)
        if board.proved:
            break


def _open_parts(board: Board) -> list[Incumbent]:
    return [incumbent for incumbent in board.incumbents if not incumbent.proved]


def _search(board: Board, options: Options, deadline: Deadline) -> None:
    from furnaceopt.heuristics.search.driver import Search

    parts = _open_parts(board)
    if not options.iterations:
        work: Work = [(incumbent, [Search(incumbent, options.seed)]) for incumbent in parts]
        run_portfolio(work, deadline, options.threads, board.gap_of)
        return
    jobs = sum(len(incumbent.plan.start) for incumbent in parts)
    for incumbent in parts:
        share = -(-options.iterations * len(incumbent.plan.start) // jobs)
        Search(incumbent, options.seed).repeatably(share, deadline, options.threads)


def _search_and_prove(board: Board, options: Options, deadline: Deadline) -> None:
    from furnaceopt.heuristics.search.driver import Search
    from furnaceopt.solving.prover import Prover, means_for

    parts = _open_parts(board)
    provers = [Prover(part, means_for(part.problem, options, len(parts))) for part in parts]
    searches = [Search(incumbent, options.seed) for incumbent in parts]
    # Provers prune by the incumbent, so one short episode of search comes first.
    in_parallel([partial(search.step, deadline) for search in searches], options.threads)
    # The variants seldom win by now, so they run only if a proof does not come at once.
    variants_once = Chore(lambda: _offer_variants(board, deadline.share(0.3)))
    work: Work = [
        (part, [prover, *(HeldBack(each, prover.is_sprinting) for each in (variants_once, search))])
        for part, prover, search in zip(parts, provers, searches, strict=True)
    ]
    run_portfolio(work, deadline, options.threads, board.gap_of)
    if options.method == "exact" and not board.proved and any(p.exhausted for p in provers):
        board.notes.append("too large for the branch and bound: the bound is from a relaxation")


def _mip(board: Board, options: Options, deadline: Deadline) -> None:
    from furnaceopt.models.mip.runner import MIP, solve_mip

    parts = sorted(_open_parts(board), key=lambda incumbent: len(incumbent.plan.start))
    shapes = [choose(part.problem, options.formulation, part.plan) for part in parts]

    def solve_part(place: int) -> None:
        share = deadline.share(min(1.0, options.threads / (len(parts) - place)))
        with (part := parts[place]).trying(MIP):
            if not solve_mip(part, shapes[place], part.plan, share, options.seed):
                board.notes.append(_BEYOND_HIGHS)

    in_parallel([partial(solve_part, place) for place in range(len(parts))], options.threads)
