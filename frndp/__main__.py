"""``python -m frndp``."""

from frndp.cli import main

raise SystemExit(main())
