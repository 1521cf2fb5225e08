"""Pictures of episodes. Nothing here is imported until something is drawn."""
