"""Learned defenders, their training, and the benchmark. Importing this does not import torch."""

from tree_defense_agents.agent import Agent
from tree_defense_agents.benchmarking.benchmark import benchmark
from tree_defense_agents.benchmarking.results import load_results, save_results
from tree_defense_agents.benchmarking.schema import Results, Row, SuiteResults
from tree_defense_agents.benchmarking.suite import load_suite, run_suite
from tree_defense_agents.benchmarking.suite_plan import Suite
from tree_defense_agents.learned_adversary import LearnedAdversary
from tree_defense_agents.models.expert import Expert
from tree_defense_agents.parallel import Workers
from tree_defense_agents.training.config import TrainConfig
from tree_defense_agents.training.run import train

__all__ = [
    "Agent",
    "Expert",
    "LearnedAdversary",
    "Results",
    "Row",
    "Suite",
    "SuiteResults",
    "TrainConfig",
    "Workers",
    "benchmark",
    "load_results",
    "load_suite",
    "run_suite",
    "save_results",
    "train",
]
