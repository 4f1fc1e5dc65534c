"""`python -m replicate` runs the command line."""

from replicate.cli import main

if __name__ == "__main__":
    main()
