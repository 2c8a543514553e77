"""``python -m evoquake``."""

from evoquake.cli import main

if __name__ == "__main__":
    main()
