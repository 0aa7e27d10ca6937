"""What the tests of the readers look at."""

from embedders.formats import load_substrate


def bandwidths(network) -> dict:
    return {tuple(sorted((link.source, link.target))): link.bw for link in network.links}


def remarks(path, load=load_substrate) -> list[str]:
    """What is said of a file, apart from the capacities that are drawn."""
    heard = []
    load(path, heard.append)
    return [line.partition(": ")[2] for line in heard if "drew it" not in line]
