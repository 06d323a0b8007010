"""Which rules each method handles. A method refuses any other, and never ignores one."""

from furnaceopt.instances.errors import InputError
from furnaceopt.instances.instance import Instance
from furnaceopt.instances.rules import RULES, SOFTENED_BY
from furnaceopt.solving.options import IMPROVING, METHODS

# A dispatching rule never takes back a batch, so it could keep these only by luck.
_BEYOND_DISPATCHING = ("hard latest_start", "hard min_load")
HANDLES = {
    method: [rule for rule in RULES if method in IMPROVING or rule not in _BEYOND_DISPATCHING]
    for method in METHODS
}


def refusal(method: str, instance: Instance) -> str | None:
    """Why a method does not apply to an instance, if it does not."""
    if not (beyond := [rule for rule in instance.rules if rule not in HANDLES[method]]):
        return None
    able = [name for name, rules in HANDLES.items() if set(instance.rules) <= set(rules)]
    terms = [term for rule, term in SOFTENED_BY.items() if f"hard {rule}" in beyond]
    softer = f", or give {' and '.join(terms)} a price" if terms else ""
    return f"does not handle {' or '.join(beyond)}: use method {', '.join(able)}{softer}"


def ensure_handled(method: str, instance: Instance) -> None:
    """Refuse an instance that has a rule which the method does not handle."""
    if why := refusal(method, instance):
        raise InputError(f"{instance.name}: method {method} {why}")
