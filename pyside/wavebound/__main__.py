"""`python -m wavebound` is the `wavebound` command."""

from wavebound.cli import main

if __name__ == "__main__":
    main(prog_name="wavebound")
