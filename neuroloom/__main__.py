"""`python -m neuroloom`."""

from .cli import main

main()
