"""`check_policy` on team policies, and on policies for one defender that play by zones."""

from typing import ClassVar

import pytest

from tree_defense_baselines.greedy import Greedy
from tree_defense_gym import UP, WAIT, InputError, Scenario, check_policy


class AllGreedy:
    def reset(self, scenario):
        pass

    def act_team(self, views):
        assert len(views) > 1
        return [Greedy().act(view) for view in views]


class AlwaysTwo(AllGreedy):
    def act_team(self, views):
        return super().act_team(views)[:2]


class OnlyTwo(AlwaysTwo):
    def reset(self, scenario):
        if scenario.defenders != 2:
            raise InputError("for two defenders")


class LastOneRemembers(AllGreedy):
    episodes = 0

    def reset(self, scenario):
        self.episodes += 1

    def act_team(self, views):
        *others, last = super().act_team(views)
        return [*others, last if self.episodes < 7 else WAIT]


class SharesItsMemory(Greedy):
    seen: ClassVar = []

    def reset(self, scenario):
        self.seen.clear()

    def act(self, view):
        self.seen.append(view.time)
        return super().act(view) if len(self.seen) % 3 else UP


class NeedsEightLeaves(Greedy):
    def act(self, view):
        view.scenario.tree.gate(7)
        return super().act(view)


@pytest.mark.parametrize("policy", [AllGreedy, OnlyTwo])
def test_sound_team_policies_pass(policy):
    check_policy(policy)


@pytest.mark.parametrize(
    ("policy", "scenario", "message"),
    [
        (AlwaysTwo, None, r"3 defenders.* a list of 3 actions"),
        (LastOneRemembers, None, "one schedule in two ways"),
        (SharesItsMemory, Scenario(defenders=2), "while a copy of it is playing"),
        (NeedsEightLeaves, Scenario(defenders=2), r"Zones\(NeedsEightLeaves\) raised IndexError"),
    ],
)
def test_faults_are_named(policy, scenario, message):
    with pytest.raises(InputError, match=message):
        check_policy(policy, scenario)
