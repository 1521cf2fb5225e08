"""Single options that several commands share, and how any option is declared and read."""

from typing import Annotated, Any

from typer import Option

_TYPED = {"starts": "start", "entrances": "entrance"}


def option(text: str, *names: str, panel: str | None = None, **more: Any) -> Any:
    """An option whose default, if worth knowing, is in its help text."""
    return Option(*names, help=text, rich_help_panel=panel, show_default=False, **more)


Json = Annotated[bool, option("Print only JSON on standard output.", "--json")]
Seed = Annotated[int, option("Seed. Default 0.")]
Overwrite = Annotated[bool, option("Replace output that exists already.", "--overwrite")]
POLICY_HELP = "Such as sap, cass:sweep_depth=2, module:Class or a run's folder."
Policies = Annotated[
    list[str] | None,
    option(
        f"{POLICY_HELP} Repeatable. LABEL=POLICY names its row. Default: the built-in ones.",
        "--policy",
    ),
]
AttackEvaluations = Annotated[
    int | None, option("Plays for each attack; 0 for none. Default: a few seconds' worth.")
]


def refuse(message: str) -> Exception:
    """The error for bad arguments."""
    from tree_defense_gym import InputError

    return InputError(message)


def given(**values: Any) -> dict[str, Any]:
    """The values that the user set."""
    return {name: value for name, value in values.items() if value is not None}


def flags(names: Any) -> str:
    """Names as they are typed."""
    typed = (_TYPED.get(name, name).replace("_", "-") for name in names)
    return ", ".join(f"--{name}" for name in typed)


def pairs(flag: str, example: str, values: Any) -> dict[str, str]:
    """The values of a repeatable `--flag KEY=VALUE`, or of a config's table."""
    if isinstance(values, dict):
        return {str(key): str(value) for key, value in values.items()}
    found: dict[str, str] = {}
    for text in listed(values):
        key, equals, value = (part.strip() for part in text.partition("="))
        if not equals or key.lower() in found:
            raise refuse(f"{flag} takes KEY=VALUE, such as {example}, and each key once: {text!r}")
        found[key.lower()] = value
    return found


def listed(values: Any) -> list[str]:
    """A repeatable option's values. A config may give just one."""
    if values is None:
        return []
    return [str(value) for value in (values if isinstance(values, list | tuple) else [values])]
