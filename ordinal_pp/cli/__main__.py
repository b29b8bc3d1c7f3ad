"""``python -m ordinal_pp.cli``, for where the `ordinal-pp` script is not on the path."""

import sys

from . import main

sys.exit(main())
