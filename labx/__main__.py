"""`python -m labx`, for where the scripts folder is not on the path."""

from labx.cli.main import main

if __name__ == "__main__":
    main()
