"""The options that say where the work runs."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from tree_defense_cli.options.common import option

if TYPE_CHECKING:
    from tree_defense_agents import Workers


@dataclass(frozen=True)
class Machines:
    """Where the work runs."""

    jobs: Annotated[
        int | None, option("Local processes. Default: one for each core.", panel="Machines")
    ] = None
    cluster: Annotated[str | None, option("A Dask scheduler's address.", panel="Machines")] = None

    def workers(self) -> "Workers":
        """The workers."""
        from tree_defense_agents import Workers

        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return Workers(cores or 1 if self.jobs is None else self.jobs, self.cluster)
