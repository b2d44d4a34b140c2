import sys

from simstudy.cli import command

if __name__ == "__main__":
    sys.exit(command())
