"""`python -m abmbank` is the `abmbank` command."""

from abmbank.cli import main

if __name__ == "__main__":
    main()
