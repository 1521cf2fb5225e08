"""The network for any tree, in which intruders pass messages. docs/training.md describes it."""
