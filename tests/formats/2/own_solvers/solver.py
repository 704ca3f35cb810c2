import math


def solve(grid):
    return 1 + math.fsum(h**2 for h in grid.spacing)


if __name__ == "__main__":
    import sys

    print(1 + math.fsum(4.0 ** -int(level) for level in sys.argv[1].split(",")))
