"""``python -m rankmix`` runs the command."""

import sys

from rankmix._command.main import main

if __name__ == "__main__":
    sys.exit(main())
