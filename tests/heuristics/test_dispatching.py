import pytest
from support import brute_force, known_cases, tiny_instance

import furnaceopt
from furnaceopt import Family, Instance, Job, Machine
from furnaceopt.heuristics.constructive.indices import VARIANTS


def order_of(instance, method, **options):
    return [
        job
        for batch in furnaceopt.solve(instance, method, **options).schedule
        for job in batch.jobs
    ]


@pytest.mark.parametrize(("path", "row"), known_cases("paper-design"))
def test_the_variants_match_an_independent_implementation(path, row):
    instance = furnaceopt.read(path)
    costs = {name: furnaceopt.solve(instance, name).objective for name in VARIANTS}
    assert costs == {name: int(row[name]) for name in VARIANTS}
    assert furnaceopt.solve(instance, "ghm").objective == min(costs.values())


@pytest.mark.parametrize("seed", range(40))
def test_every_rule_is_feasible_under_every_constraint(seed):
    instance = tiny_instance(seed)
    optimum = brute_force(instance)
    for method in (*VARIANTS, "RANDOM", "BATC"):
        result = furnaceopt.solve(instance, method)
        assert furnaceopt.check(instance, result.schedule).feasible
        assert result.method == method
        assert result.lower_bound <= optimum <= result.objective


def test_atc_still_ranks_where_the_exponential_underflows():
    jobs = [Job("light", "F", due=90_000, weight=1), Job("heavy", "F", due=90_001, weight=9)]
    assert order_of(Instance(jobs, [Family("F", 400)], 1), "ATC1_P") == ["heavy", "light"]


def test_the_textbook_form_lets_weight_outrank_a_little_slack():
    jobs = [Job("light", "F", due=30, weight=1), Job("heavy", "F", due=35, weight=3)]
    instance = Instance(jobs, [Family("F", 10)], 1)
    assert order_of(instance, "ATC1_P") == ["light", "heavy"]
    assert order_of(instance, "ATC1_P", atc_k=2) == ["heavy", "light"]


def test_a_due_date_of_zero_or_less_is_the_most_urgent():
    jobs = [
        Job("later", "F", due=1, weight=9),
        Job("light", "F", due=-3),
        Job("heavy", "F", due=0, weight=2),
    ]
    assert order_of(Instance(jobs, [Family("F", 5)], 1), "ATC2_P") == ["heavy", "light", "later"]


def test_a_batch_avoids_a_machine_that_is_about_to_go_down():
    machines = [Machine("A", downtime=[(1, 50)]), Machine("B", available_from=2)]
    instance = Instance([Job("J", "F", due=0)], [Family("F", 5)], 1, machines)
    assert furnaceopt.solve(instance, "EDD").objective == 7


def test_batc_waits_for_a_job_within_its_window():
    jobs = [Job("here", "F", due=12), Job("soon", "F", due=12, release=2)]
    assert furnaceopt.solve(Instance(jobs, [Family("F", 10)], 2), "BATC").objective == 0


def test_the_random_method_follows_its_seed():
    instance = furnaceopt.generate(50)
    one, again, other = (
        furnaceopt.solve(instance, "RANDOM", seed=seed).schedule for seed in (1, 1, 2)
    )
    assert one == again != other
