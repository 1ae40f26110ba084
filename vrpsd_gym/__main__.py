"""`python -m vrpsd_gym` is the `vrpsd` command."""

from vrpsd_gym.cli.main import main

if __name__ == "__main__":
    main()
