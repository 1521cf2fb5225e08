"""The API reference, as Markdown, from the public names' signatures and docstrings."""

import importlib
import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any, is_typeddict

from tree_defense_gym.files.store import write_atomically

PACKAGES = ("tree_defense_gym", "tree_defense_baselines", "tree_defense_agents")
ENVIRONMENTS = (
    "tree_defense_gym.envs.defender:TreeDefenseEnv",
    "tree_defense_gym.envs.vector:TreeDefenseVectorEnv",
    "tree_defense_gym.envs.team:TreeDefenseTeamEnv",
    "tree_defense_gym.envs.team_vector:TreeDefenseTeamVectorEnv",
    "tree_defense_gym.envs.adversary:AdversaryEnv",
    "tree_defense_agents.vec_env:TreeDefenseVecEnv",
    "tree_defense_agents.vec_env:TreeDefenseTeamVecEnv",
)
_HEAD = "# API reference\n\nGenerated from the docstrings by `python scripts/manual api`."
_INTERNAL = "Not part of the public interface"


def write() -> None:
    """Write docs/api.md."""
    write_atomically("docs/api.md", reference(), overwrite=True)


def reference() -> str:
    """The whole page."""
    blocks = [_HEAD]
    for name in PACKAGES:
        package = importlib.import_module(name)
        blocks += [f"## `{name}`", _prose(package)]
        things = {each: getattr(package, each) for each in package.__all__}
        if constants := [f"`{k} = {v}`" for k, v in things.items() if not callable(v)]:
            blocks.append(f"Constants: {', '.join(constants)}.")
        blocks += [b for k, thing in things.items() if callable(thing) for b in _entry(k, thing)]
    blocks += ["## Environments", "What `gym.make` and `gym.make_vec` make, and two for SB3."]
    for module, name in (path.split(":") for path in ENVIRONMENTS):
        blocks += _entry(name, getattr(importlib.import_module(module), name))
    return "\n\n".join(filter(None, blocks)) + "\n"


def _entry(name: str, thing: Any) -> Iterator[str]:
    signature = _signature(thing)
    yield from (f"### `{name}`", signature and f"`{name}{signature}`", _prose(thing))
    if is_typeddict(thing):
        yield f"Keys: {', '.join(f'`{key}`' for key in thing.__annotations__)}."
    if inspect.isclass(thing):
        yield "\n".join(_members(thing))


def _members(kind: type) -> Iterator[str]:
    for name, member in vars(kind).items():
        is_attribute = isinstance(member, property | cached_property)
        if not name.startswith("_") and (is_attribute or inspect.isroutine(member)):
            summary = " ".join((member.__doc__ or "").split("\n\n")[0].split())
            if summary and _INTERNAL not in summary:
                arguments = "" if is_attribute else _signature(getattr(kind, name))
                yield f"- `{name}{arguments}`: {summary}"
    # A field's docstring is the string after it, which only the source keeps.
    fields = r'^    (\w+): [^\n]+\n    """(.*?)"""'
    for name, text in re.findall(fields, inspect.getsource(kind), re.M | re.S):
        yield f"- `{name}`: {' '.join(text.split())}"


def _signature(thing: Any) -> str:
    """Without the annotations, which are long, and printed differently by each Python."""
    if inspect.isclass(thing) and getattr(thing, "_is_protocol", False):
        return ""
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:
        return ""
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return re.sub(r"<[^>]*>", "…", str(inspect.Signature(bare)))


def _prose(thing: Any) -> str:
    """A docstring, with its sections of arguments as lists."""
    text = inspect.cleandoc(thing.__doc__ or "")
    text = re.sub(r"\n {8}", " ", text).replace("\n## ", "\n#### ")
    text = re.sub(r"^ {4}([\w*, ]+): ", r"- `\1`: ", text, flags=re.M)
    return re.sub(r"^Args:\n", "", text, flags=re.M)
