"""`python -m furnaceopt`."""

from furnaceopt.cli import main

if __name__ == "__main__":
    main()
