"""Nodes with at most two links each, put in order along their paths."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from zidw_db.arrays import Ints


def trace_paths(links: Ints, nodes: int, least: int) -> tuple[Ints, Ints]:
    """The nodes of all paths of at least `least` nodes, path after path, and the path of each, counted from 0.

    `links` has shape (n, 2). A closed loop is opened at one link.
    """
    count, path = connected_components(_graph(links, nodes), directed=False)
    sizes = np.bincount(path, minlength=count)
    paths, one_link = np.unique(path[links[:, 0]], return_index=True)
    closed = np.bincount(path[links[:, 0]], minlength=count) == sizes
    links = np.delete(links, one_link[closed[paths]], axis=0)
    ends = np.flatnonzero((np.bincount(links.ravel(), minlength=nodes) < 2) & (sizes[path] >= least))
    starts = ends[np.unique(path[ends], return_index=True)[1]]
    # One search from a root that is tied to every path's start walks them all.
    rooted = np.vstack([links, np.column_stack([np.full(len(starts), nodes), starts])])
    order = breadth_first_order(_graph(rooted, nodes + 1), nodes, directed=False, return_predecessors=False)[1:]
    order = order[np.argsort(path[order], kind="stable")].astype(np.int64)
    return order, (np.cumsum(sizes >= least) - 1)[path[order]]


def _graph(links: Ints, nodes: int) -> coo_array:
    ends = links.astype(np.int32)
    return coo_array((np.ones(len(links)), (ends[:, 0], ends[:, 1])), shape=(nodes, nodes))
