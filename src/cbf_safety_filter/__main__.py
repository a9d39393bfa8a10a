"""`python -m cbf_safety_filter` is `cbf`."""

import sys

from .cli.main import main

sys.exit(main())
