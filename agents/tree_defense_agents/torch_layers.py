"""Between torch's linear layers and an agent's arrays."""

from collections.abc import Iterable

import torch
from torch import Tensor, nn

from tree_defense_agents.relu_network import Layers
from tree_defense_gym.compiled import Array


def layers_of(modules: Iterable[nn.Module]) -> Layers:
    """Copies of the linear layers among `modules`."""
    linear = (module for module in modules if isinstance(module, nn.Linear))
    return [(_copy(layer.weight), _copy(layer.bias)) for layer in linear]


def load_layers(modules: Iterable[nn.Module], layers: Layers) -> None:
    """The inverse of `layers_of`."""
    linear = (module for module in modules if isinstance(module, nn.Linear))
    for layer, (weight, bias) in zip(linear, layers, strict=True):
        layer.load_state_dict({"weight": torch.tensor(weight), "bias": torch.tensor(bias)})


def _copy(tensor: Tensor) -> Array:
    return tensor.detach().cpu().numpy().copy()
