"""The network in torch, for training. `compiled.py` is its twin."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from tree_defense_agents.any_tree_network.compiled import MESSAGE, NEVER, gather, layer_shapes
from tree_defense_agents.any_tree_network.features import (
    PAIR,
    Features,
    describe,
    input_sizes,
    new_features,
    rows_of,
)
from tree_defense_gym import UP, WAIT, InputError
from tree_defense_gym.compiled import Array, kernel, listed

SUITABLE_ALGORITHMS = (
    "train IntruderPolicy with PPO, MaskablePPO or A2C, or give this algorithm one of its own "
    "policies, such as 'MlpPolicy' ('MlpLstmPolicy' for RecurrentPPO)"
)


class _Batch(NamedTuple):
    """The features of many decisions, without padding. Decision i has `sizes[i]` targets."""

    places: Array
    targets: Array
    pairs: Array
    shares: Array
    actions: Array
    sizes: Array


class MessageModule(nn.Module):
    """Scores the actions for a batch of `intruders` observations of any number of rows."""

    def __init__(self, width: int, rounds: int, team: bool = False) -> None:
        super().__init__()
        self._team, shapes = team, layer_shapes(width, rounds, team)
        layers = [nn.Linear(inputs, outputs) for outputs, inputs in shapes]
        for votes in (layers[2], layers[-1]):
            votes.weight.data *= 0.1
        self.layers = nn.ModuleList(layers)

    def forward(self, observations: Tensor, actions: int) -> Tensor:
        """One score for each of that many actions; `NEVER` for those that it would not take."""
        return self.scores_and_summary(observations, actions, summarise=False)[0]

    def scores_and_summary(
        self, observations: Tensor, actions: int, summarise: bool = True
    ) -> tuple[Tensor, Tensor]:
        """The scores, and 2 × width numbers about each observation for a critic to read."""
        seen = np.ascontiguousarray(observations.detach().cpu().numpy(), np.float32)
        batch = _describe(seen, self._team)
        places, targets, pairs, shares = (
            torch.from_numpy(array).to(observations.device) for array in batch[:4]
        )
        own_first, own_second, own_votes, first, *talk, votes = self.layers
        own = own_second(own_first(places).relu_()).relu_()
        states = first(targets).relu_()
        for turn in range(0, len(talk), 4):
            pair, ends, mix, back = talk[turn : turn + 4]
            heard = _Gather.apply(ends(states), pair(pairs), batch)  # type: ignore[no-untyped-call]
            states = states + back(mix(torch.cat([states, heard], dim=1)).relu_())

        owners = np.repeat(np.arange(len(seen)), batch.sizes)
        scores = _count(torch.cat([own_votes(own), votes(states)]), seen, owners, batch, actions)
        if not summarise:
            return scores, own
        index = torch.from_numpy(owners).to(own.device)
        mean = torch.zeros_like(own).index_add(0, index, states * shares[:, None])
        return scores, torch.cat([own, mean], dim=1)


def _count(votes: Tensor, seen: Array, owners: Array, batch: _Batch, actions: int) -> Tensor:
    """Each action's log-sum-exp of votes. One more action takes the votes that do not count."""
    voters = np.concatenate([np.arange(len(seen)), owners])
    ways = np.concatenate([seen[:, listed.WIDEST_WAY].astype(np.int64), batch.actions])
    up = np.where(seen[voters, listed.OWN_DEPTH] > 0, UP, actions)
    chosen = np.stack([np.full_like(ways, WAIT), up, np.where(ways == WAIT, actions, ways)], axis=1)
    slots = torch.from_numpy((voters[:, None] * (actions + 1) + chosen).ravel()).to(votes.device)
    votes, unvoted = votes.ravel(), votes.new_full((len(seen) * (actions + 1),), NEVER)
    top = unvoted.scatter_reduce(0, slots, votes.detach(), "amax")
    sums = (top == NEVER).float().index_add(0, slots, (votes - top[slots]).exp())
    return (top + sums.log()).view(len(seen), -1)[:, :actions]


def _describe(seen: Array, team: bool = False) -> _Batch:
    end, (place, target) = listed.size(rows_of(seen.shape[1], team)), input_sizes(team)
    reachable = seen[:, listed.HEADER + listed.REACHABLE : end : listed.COLUMNS] > 0
    sizes = reachable.sum(axis=1, dtype=np.int64)
    targets, pairs = sizes.sum(), (sizes * (sizes - 1)).sum()
    shapes = ((len(seen), place), (targets, target), (pairs, PAIR), (targets,))
    places, rows, edges, shares = (np.empty(shape, np.float32) for shape in shapes)
    batch = _Batch(places, rows, edges, shares, np.empty(targets, np.int64), sizes)
    _describe_all(seen, new_features(reachable.shape[1], team), batch)
    return batch


@kernel
def _describe_all(seen: Array, features: Features, batch: _Batch) -> None:
    target = pair = 0
    for i in range(len(seen)):
        place, targets, pairs = batch.places[i:], batch.targets[target:], batch.pairs[pair:]
        n = describe(seen[i], Features(place, targets, pairs, features.known))
        for j in range(n):
            batch.shares[target + j] = features.known[j].share
            batch.actions[target + j] = features.known[j].action
        target, pair = target + n, pair + n * (n - 1)


class _Gather(torch.autograd.Function):
    """`gather` for a batch. Torch's own operations on lists of uneven length are far slower."""

    @staticmethod
    def forward(context: Any, ends: Tensor, edges: Tensor, batch: _Batch) -> Tensor:
        inputs = [tensor.detach().cpu().contiguous().numpy() for tensor in (ends, edges)]
        heard = np.empty_like(inputs[0])
        _gather_all(inputs[0], inputs[1], batch, heard)
        context.kept = (*inputs, batch, heard)
        return torch.from_numpy(heard).to(ends.device)

    @staticmethod
    def backward(context: Any, *slopes: Tensor) -> tuple[Tensor, Tensor, None]:
        if torch.is_grad_enabled():
            raise InputError(
                f"this network has no second derivatives, which TRPO needs; {SUITABLE_ALGORITHMS}"
            )
        (ends, edges, batch, heard), (slope,) = context.kept, slopes
        to_ends, to_edges = np.zeros_like(ends), np.empty_like(edges)
        _spread_all(ends, edges, batch, heard, slope.cpu().contiguous().numpy(), to_ends, to_edges)
        device = slope.device
        return torch.from_numpy(to_ends).to(device), torch.from_numpy(to_edges).to(device), None


@kernel
def _gather_all(ends: Array, edges: Array, batch: _Batch, heard: Array) -> None:
    first = pair = 0
    for n in batch.sizes:
        gather(ends[first:], edges[pair:], batch.shares[first:], n, heard[first:], 0)
        first, pair = first + n, pair + n * (n - 1)


@kernel
def _spread_all(
    ends: Array,
    edges: Array,
    batch: _Batch,
    heard: Array,
    slopes: Array,
    to_ends: Array,
    to_edges: Array,
) -> None:
    """The gradient of `_gather_all`."""
    first = pair = 0
    for n in batch.sizes:
        for i in range(first, first + n):
            own, top, slope, to_own = ends[i], heard[i], slopes[i], to_ends[i]
            for j in range(first, first + n):
                if j == i:
                    continue
                edge, other, share, to_edge = edges[pair], ends[j], batch.shares[j], to_edges[pair]
                for k in range(MESSAGE):
                    message = edge[k] + own[k] + other[MESSAGE + k]
                    passed = share * slope[MESSAGE + k] + np.float32(message == top[k]) * slope[k]
                    to_edge[k] = np.float32(message > 0) * passed
                to_other = to_ends[j]
                for k in range(MESSAGE):
                    to_own[k] += to_edge[k]
                for k in range(MESSAGE):
                    to_other[MESSAGE + k] += to_edge[k]
                pair += 1
        first += n
