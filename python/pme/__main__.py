"""``python -m pme`` is the ``pme`` command."""

import sys

from pme._cli.command import main

if __name__ == "__main__":
    sys.exit(main())
