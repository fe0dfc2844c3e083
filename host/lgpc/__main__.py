"""Runs the command as `python -m lgpc`."""

from lgpc.cli import main

if __name__ == "__main__":
    main()
