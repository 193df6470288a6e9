"""`python -m hivmod`."""

from hivmod.cli import main

if __name__ == "__main__":
    main(prog_name="hivmod")
