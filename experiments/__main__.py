"""`python -m hilbert.experiments` is the `hilbert` command."""

from hilbert.experiments.cli import main

if __name__ == "__main__":
    main()
