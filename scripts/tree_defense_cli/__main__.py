"""`python -m tree_defense_cli`."""

from tree_defense_cli.main import main

if __name__ == "__main__":
    main()
