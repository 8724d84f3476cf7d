"""Run the command line as ``python -m kcdb``."""

from kcdb.cli import main

if __name__ == "__main__":
    main()
