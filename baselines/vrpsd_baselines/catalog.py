"""The policies by name."""

from collections.abc import Iterator
from importlib import import_module
from importlib.metadata import entry_points
from typing import Any, overload

import gymnasium

from vrpsd_gym.errors import VRPSDError, unknown
from vrpsd_gym.instance import Instance
from vrpsd_gym.policy import Planner, Policy
from vrpsd_gym.sources import Source, make_instance
from vrpsd_gym.specs import configure, parse_spec

# Each family lists its planners in `PLANNERS`. Other packages, `vrpsd_agents` among them, add theirs
# through the entry point group.
FAMILIES = ("simple", "exact", "apriori", "window", "rollout", "provable", "cargo", "known")
ENTRY_POINTS = "vrpsd.policies"


def _planners() -> Iterator[type[Planner]]:
    for family in FAMILIES:
        yield from import_module(f"vrpsd_baselines.{family}").PLANNERS
    for entry in entry_points(group=ENTRY_POINTS):
        yield entry.load()


def planners() -> dict[str, type[Planner]]:
    """Every single-vehicle planner, by name."""
    return {planner.name: planner for planner in _planners()}


def fleet_planners() -> dict[str, Any]:
    """Every fleet planner, by name."""
    return {planner.name: planner for planner in import_module("vrpsd_baselines.fleet").PLANNERS}


def _find(name: str) -> Any:
    """The planner of that name, or None. Only the families up to its own are imported."""
    return next((planner for planner in _planners() if planner.name == name), None) or fleet_planners().get(
        name
    )


def is_listed(name: str) -> bool:
    """Whether a planner has that name."""
    return _find(name) is not None


@overload
def make_policy(name: str, instance: None = None, **options: Any) -> Planner: ...
@overload
def make_policy(name: str, instance: Source | gymnasium.Env[Any, Any], **options: Any) -> Policy: ...
def make_policy(name: str, instance: Any = None, **options: Any) -> Planner | Policy:
    """A policy by name. `vrpsd policies` lists the names and their options.

    Args:
        name: Its name, which may carry options: `"window:width=8"`.
        instance: Without one, `evaluate` and `compare` plan the policy for the instance that they are given.
            With an instance or an environment it is planned now, and offers `predict` and `expected_cost`.
        **options: The policy's own. With an instance, also `discipline`, `cost` and `reveal`.

    Example:
        >>> env = gymnasium.make("vrpsd_gym:VRPSD-v0")
        >>> action, _ = make_policy("nearest", env).predict(env.reset(seed=0)[0])
    """
    family, written = parse_spec(name)
    rules = {key: options.pop(key) for key in ("discipline", "cost", "reveal") if key in options}
    if not is_listed(family):
        raise unknown("policy", family, [*planners(), *fleet_planners()])
    planner = configure(_find(family), family, written | options)
    if instance is None:
        if rules:
            raise VRPSDError(
                f"`{next(iter(rules))}` needs an instance here. Or give it to evaluate or compare."
            )
        return planner
    if isinstance(instance, gymnasium.Env):
        env: Any = instance.unwrapped
        if not isinstance(planner, Planner):
            return planner.plan(env.instance)
        return _plan_for(planner, env, rules)
    if not isinstance(planner, Planner):
        return planner.plan(import_module("vrpsd_gym.fleet.sources").make_fleet_instance(instance), **rules)
    return planner.plan(make_instance(instance), **rules)


def _plan_for(planner: Planner, env: Any, rules: dict[str, Any]) -> Policy:
    if rules:
        raise VRPSDError(f"The environment has its own rules. Leave `{next(iter(rules))}` out.")
    if not isinstance(getattr(env, "instance", None), Instance):
        raise VRPSDError(f"{planner.name!r} needs a single-vehicle environment, such as VRPSD-v0.")
    if not isinstance(env.action_space, gymnasium.spaces.MultiDiscrete):
        raise VRPSDError(f'{planner.name!r} takes the full action. Make the environment with actions="full".')
    if planner.sees_demands and env.rules.reveal != "start":
        raise VRPSDError(f'{planner.name!r} must see the demands. Make the environment with reveal="start".')
    return planner.plan(env.instance, **vars(env.rules))
