"""Run the command line as `python -m graphfl`."""

from graphfl.cli import main

if __name__ == "__main__":
    main()
