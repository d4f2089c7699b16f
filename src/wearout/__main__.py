"""``python -m wearout``."""

from wearout.cli import main

raise SystemExit(main())
