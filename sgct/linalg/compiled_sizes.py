"""From which size a solve uses the compiled loops of kernels.py, which take a while to load.

They round differently from the others. So only the grid decides, and never what is loaded already.
A study that comes to a grid of these sizes usually has enough of them to repay the loading.
"""

from sgct.grids.arrays import Array

FEWEST_COMPILED_ENTRIES = 2**11  # of the state, for the general method's preconditioner
_LEAST_ADI_WORK = 2**18  # nodes times steps
_FEWEST_ADI_NODES = 2**9  # below which a step's time goes to Python's calls


def is_adi_compiled(nodes: Array | int, steps: Array | int) -> Array | bool:
    """Say whether so many ADI steps on so many nodes use the compiled loops."""
    return (nodes >= _FEWEST_ADI_NODES) & (nodes * steps >= _LEAST_ADI_WORK)
