"""`python -m dlmc`, for where the command is not on the path."""

from dlmc._cli.main import main

if __name__ == "__main__":
    main()
