"""`python -m arboflow`."""

import sys

from arboflow.cli.commands import main

sys.exit(main())
