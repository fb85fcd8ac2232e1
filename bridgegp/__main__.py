"""``python -m bridgegp``."""

from bridgegp.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
