"""Arrays on disk, as safetensors: loading them runs no code."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy

from tree_defense_agents.relu_network import Layers, check_chain, checked_layers
from tree_defense_gym import InputError
from tree_defense_gym.compiled import Array
from tree_defense_gym.toolkit import (
    PathLike,
    file_errors,
    read_document,
    to_document,
    to_json,
    write_atomically,
    write_together,
)

AGENT_VERSION = 3
_ADDED_IN = {"architecture": 2, "team": 3, "shielded": 3}
"""An agent is written in the earliest version that has all its keys."""


class DamagedError(InputError):
    """A file could be read, and its bytes are not what was written."""


def write_arrays(path: Path, arrays: Mapping[str, Array], header: Any = None) -> None:
    """Replace a file of arrays and a JSON header."""
    write_atomically(path, _packed(arrays, header), overwrite=True)


def _packed(arrays: Mapping[str, Array], header: Any = None) -> bytes:
    contiguous = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    metadata = None if header is None else {"header": to_json(header)}
    return safetensors.numpy.save(contiguous, metadata)


def read_arrays(path: Path) -> tuple[dict[str, Array], Any]:
    """Read what `write_arrays` wrote."""
    with file_errors("read", path):
        if not path.is_file():
            raise InputError(f"{path} is missing; restore it from a copy or train again")
        path.open("rb").close()  # safetensors does not say why it cannot open a file
        try:
            with safetensors.safe_open(path, "numpy") as file:
                header = json.loads((file.metadata() or {}).get("header", "null"))
                return {name: file.get_tensor(name) for name in file.keys()}, header  # noqa: SIM118
        except (safetensors.SafetensorError, ValueError, TypeError) as error:
            raise DamagedError(
                f"{path} is truncated or damaged ({error}); restore it from a copy or train again"
            ) from None


def write_network(
    folder: PathLike, layers: Layers, description: Mapping[str, Any], overwrite: bool
) -> None:
    """Save a network as `agent.safetensors` and `agent.json`."""
    weights, document = Path(folder) / "agent.safetensors", Path(folder) / "agent.json"
    arrays = {}
    for i, (weight, bias) in enumerate(layers):
        arrays[f"layers.{i}.weight"], arrays[f"layers.{i}.bias"] = weight, bias
    version = max(_ADDED_IN.get(key, 1) for key in description)
    files = {
        weights: _packed(arrays),
        document: to_document("agent", version, description).encode(),
    }
    write_together(files, overwrite=overwrite)


def read_network(folder: PathLike, role: str) -> tuple[Layers, dict[str, Any]]:
    """Read what `write_network` wrote for a "defender" or an "adversary"."""
    weights, document = Path(folder) / "agent.safetensors", Path(folder) / "agent.json"
    with file_errors("read", folder):
        is_agent = document.is_file()
    if not is_agent:
        raise InputError(
            f"{folder} is not a saved agent: give the folder that holds agent.json. "
            "For a model saved by SB3, load it yourself and pass it to make_policy"
        )
    description = read_document(document, "agent", AGENT_VERSION)
    if description.get("role") != role:
        raise InputError(
            f"{folder} holds an agent of role {description.get('role')!r}, not a {role}"
        )
    arrays = read_arrays(weights)[0]
    names = (f"layers.{i}" for i in range((len(arrays) + 1) // 2))
    try:
        layers = checked_layers([(arrays[f"{n}.weight"], arrays[f"{n}.bias"]) for n in names])
        if "architecture" not in description:
            check_chain(layers)
    except KeyError as error:
        raise InputError(f"{weights} is damaged: {error} is missing") from None
    except InputError as error:
        raise InputError(f"{weights} is damaged: {error}") from None
    return layers, description
