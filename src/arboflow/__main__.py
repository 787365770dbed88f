"""`python -m arboflow`."""

import sys

from arboflow.cli import main

sys.exit(main())
