"""An earlier name of `any_tree_network`."""
