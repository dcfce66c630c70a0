"""`python -m headworks.gateway` is the `headworks` command."""

from headworks.gateway.cli import main

if __name__ == "__main__":
    main()
