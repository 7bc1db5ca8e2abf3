"""``python -m ivdose`` is the ``ivdose`` command."""

from ivdose.cli import main

if __name__ == "__main__":
    main()
