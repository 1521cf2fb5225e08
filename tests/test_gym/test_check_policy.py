"""`check_policy` passes sound policies, and names the fault and the fix for each broken one."""

import random
import threading
from typing import ClassVar, NamedTuple

import pytest

from tree_defense_baselines.greedy import Greedy
from tree_defense_gym import DOWN, WAIT, InputError, Scenario, check_policy, rollout
from tree_defense_gym.errors import InputWarning
from tree_defense_gym.kernels.defenders import decides_for
from tree_defense_gym.policies.compiled import CompiledPolicy


@pytest.mark.filterwarnings("error::tree_defense_gym.errors.InputWarning")
@pytest.mark.parametrize(
    "name",
    ["sweep", "sap", "cass", "greedy", "random", "replan", "ppo", "guard", "shield:policy=random"],
)
def test_the_built_in_policies_pass(name):
    assert check_policy(name) is None


class NeedsAnIntruder(Greedy):
    def act(self, view):
        return view.toward(view.intruders[0])


class BinaryOnly(Greedy):
    def act(self, view):
        _left, _right = view.scenario.tree.children(0)
        return super().act(view)


class ForgetsToReturn(Greedy):
    def act(self, view):
        return super().act(view) if view.at_vertex else None


class KeepsItsTarget(Greedy):
    """Its target is gone by the end of a whole episode, but not of one that is cut short."""

    target = None

    def act(self, view):
        if self.target is not None and view.time == 0:
            return WAIT
        self.target = view.intruders[1:] or None
        return super().act(view)


class Secretive(Greedy):
    def __init__(self):
        self.random = random.Random(0)

    def act(self, view):
        return WAIT if self.random.random() < 0.05 else super().act(view)


class Unseedable(Secretive):
    stochastic = True


class IgnoresItsSeed(Unseedable):
    def seed(self, seed):
        pass


class SharesItsMemory(Greedy):
    seen: ClassVar[list] = []

    def reset(self, scenario):
        self.seen.clear()

    def act(self, view):
        self.seen.extend(view.intruders[:1])
        return view.toward(self.seen[-2]) if len(self.seen) > 1 else WAIT


class LosesASetting(Greedy):
    awake = False

    def __init__(self):
        self.awake = True

    def __getstate__(self):
        return {}

    def act(self, view):
        return super().act(view) if self.awake else WAIT


class Peek(NamedTuple):
    leaves: int


@decides_for(Peek)
def wait_for_the_last_release(world, states, releases, peek):
    if len(releases) == 0 or states[0].depth >= world.perimeter_depth:
        return WAIT
    return DOWN + (2 * releases[len(releases) - 1].leaf >= peek.leaves)


class SeesTheFuture(CompiledPolicy):
    def memory(self, scenario, live):
        return Peek(scenario.leaves)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (NeedsAnIntruder, r"raised IndexError.*test_check_policy.py, line \d+\) at time 0"),
        (BinaryOnly, r"on \[depth 3, branching 3.*raised ValueError"),
        (ForgetsToReturn, r"dt 1/2.*returned None at time 0.5"),
        (KeepsItsTarget, "two ways, which part at time 0; make reset forget"),
        (Secretive, "two ways.*stochastic = True"),
        (Unseedable, "has no method seed"),
        (IgnoresItsSeed, r"two ways.*make seed\(seed\) restart"),
        (SharesItsMemory, "while a copy of it is playing"),
        (LosesASetting, "a copy of policy LosesASetting plays differently"),
        (SeesTheFuture, "differently in compiled code"),
        (object, "is not a policy"),
    ],
)
def test_each_fault_is_named(policy, message):
    with pytest.raises(InputError, match=message):
        check_policy(policy)


def test_a_crash_keeps_its_traceback_and_a_schedule_that_repeats_it():
    with pytest.raises(InputError) as raised:
        check_policy(NeedsAnIntruder)
    assert isinstance(raised.value.__cause__, IndexError)
    with pytest.raises(IndexError):
        rollout(Scenario(), NeedsAnIntruder, raised.value.schedule)


def test_a_policy_may_be_for_one_scenario_but_not_for_none():
    check_policy(BinaryOnly, Scenario(4))
    with pytest.raises(InputError, match="branching 2"):
        check_policy("ppo", Scenario(branching=3))
    with pytest.raises(InputError, match="at most perimeter_depth"):
        check_policy("cass:sweep_depth=3")


def test_a_policy_that_cannot_go_to_a_worker_is_warned():
    policy = Greedy()
    policy.lock = threading.Lock()
    with pytest.warns(InputWarning, match="cannot be copied.*--jobs 1"):
        check_policy(policy, Scenario())
