"""What each method does to a board."""

from collections.abc import Iterator
from functools import partial

from furnaceopt.heuristics.batc import batc_plans
from furnaceopt.heuristics.ghm import greedy_plans, random_rules
from furnaceopt.heuristics.rules import variants
from furnaceopt.instances.incumbent import Deadline, Incumbent, in_parallel
from furnaceopt.instances.problem import Plan, cost_of
from furnaceopt.instances.timing import solo_bound
from furnaceopt.models.mip.choice import choose
from furnaceopt.solving.board import Board
from furnaceopt.solving.options import Options

_MOST_ARCS = {"auto": 2_000_000, "exact": 4_000_000}


def run_method(board: Board, options: Options, deadline: Deadline) -> None:
    """Improve the board until the method is done or the deadline passes."""
    for incumbent in board.incumbents:
        incumbent.raise_bound(solo_bound(incumbent.problem))
    if is_dispatching(options.method):
        _dispatch(board, options, deadline)
        return
    if options.method == "mip":
        for incumbent in board.incumbents:
            choose(incumbent.problem, options.formulation)  # Too large a model is refused at once.
    # A repeatable search must not start from wherever the clock cut the rules off.
    _offer_rules(board, deadline if options.iterations else deadline.share(0.3))
    if options.method == "mip":
        _mip(board, options, deadline)
    elif options.iterations:
        _repeatable_search(board, options, options.iterations, deadline)
    else:
        _anytime(board, options, deadline)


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


def _offer_rules(board: Board, soon: Deadline) -> None:
    """Start from the best of BATC and of the paper's variants."""
    for incumbent in board.incumbents:
        for plan in batc_plans(incumbent.problem, soon.share(0.5)):
            incumbent.offer(plan)
            if incumbent.proved:
                break
    for plan in greedy_plans(board.grid, list(variants().values()), soon):
        board.offer(plan)
        if board.proved:
            break


def _open_parts(board: Board) -> list[Incumbent]:
    return [incumbent for incumbent in board.incumbents if not incumbent.proved]


def _repeatable_search(board: Board, options: Options, moves: int, deadline: Deadline) -> None:
    from furnaceopt.heuristics.search.driver import Search

    parts = _open_parts(board)
    jobs = sum(len(incumbent.plan.start) for incumbent in parts)
    for incumbent in parts:
        share = -(-moves * len(incumbent.plan.start) // jobs)
        Search(incumbent, options.seed).repeatably(share, deadline, options.threads)


def _anytime(board: Board, options: Options, deadline: Deadline) -> None:
    from furnaceopt.heuristics.search.driver import Search
    from furnaceopt.solving.portfolio import Worker, run_portfolio

    work: list[tuple[Incumbent, list[Worker]]] = [
        (incumbent, [Search(incumbent, options.seed)]) for incumbent in _open_parts(board)
    ]
    if options.method == "search":
        run_portfolio(work, deadline, options.threads)
        return
    from furnaceopt.solving.prover import Means, Prover

    alone = len(work) == 1 and options.threads > 1
    mip_share = 0.0 if options.method == "exact" else 0.7 if alone else 0.3
    means = Means(_MOST_ARCS[options.method] // max(1, min(len(work), 8)), mip_share, options.seed)
    provers = [Prover(incumbent, means) for incumbent, _ in work]
    # Provers prune by the incumbent, so one short episode of search comes first.
    in_parallel([partial(workers[0].step, deadline) for _, workers in work], options.threads)
    for (_, workers), prover in zip(work, provers, strict=True):
        workers.insert(0, prover)
    run_portfolio(work, deadline, options.threads)
    if options.method == "exact" and not board.proved and any(p.exhausted for p in provers):
        board.notes.append("too large for the branch and bound: the bound is from a relaxation")


def _mip(board: Board, options: Options, deadline: Deadline) -> None:
    from furnaceopt.models.mip.runner import solve_mip

    parts = sorted(_open_parts(board), key=lambda incumbent: len(incumbent.plan.start))
    shapes = [choose(part.problem, options.formulation, part.plan) for part in parts]

    def solve_part(place: int) -> None:
        share = deadline.share(min(1.0, options.threads / (len(parts) - place)))
        solve_mip(parts[place], shapes[place], parts[place].plan, share, options.seed)

    in_parallel([partial(solve_part, place) for place in range(len(parts))], options.threads)
