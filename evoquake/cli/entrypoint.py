"""The image's entry point: any command, with or without the word ``evoquake`` before it."""

import sys

from evoquake.cli import main

if __name__ == "__main__":
    if sys.argv[1:2] == ["evoquake"]:
        del sys.argv[1]
    main()
