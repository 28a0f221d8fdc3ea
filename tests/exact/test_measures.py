import networkx as nx
import numpy as np
import pytest

from gsmc_cli.exact import measures
from gsmc_cli.exact.trees import is_hierarchical, log_trees
from gsmc_cli.maps.grids import grid_map
from tests.exact.cases import part, target

EDGES = grid_map(12, 12).edges
# Three districts, most of them in pieces.
PLANS = np.random.default_rng(1).choice([1, 2, 3], size=(4, 144), p=[0.8, 0.1, 0.1])


def pieces(units):
    graph = nx.Graph(EDGES.tolist()).subgraph(np.flatnonzero(units).tolist())
    return [graph.subgraph(piece) for piece in nx.connected_components(graph)]


def test_log_trees_match_dense_determinants():
    def log_tau(graph):
        return np.linalg.slogdet(nx.laplacian_matrix(graph).toarray()[1:, 1:])[1]

    expected = [[sum(map(log_tau, pieces(plan == d))) for d in (1, 2, 3)] for plan in PLANS]
    assert log_trees(PLANS, 3, EDGES) == pytest.approx(np.array(expected))


def test_district_pieces_match_a_graph_search():
    expected = [[len(pieces(plan == d)) for d in (1, 2, 3, 4)] for plan in PLANS]
    assert measures.district_pieces(PLANS, 4, EDGES).tolist() == expected


def test_two_districts_may_not_share_two_counties():
    square = target(part(2, hierarchy=[[0, 0, 1, 1]], units=range(4)), map=grid_map(2, 2))
    plans = np.array([[1, 1, 2, 2], [1, 2, 2, 2], [1, 2, 1, 2], [1, 2, 2, 1]])
    assert is_hierarchical(square, square.parts[0], plans).tolist() == [True, True, False, False]


@pytest.mark.parametrize("district", [0, 3])
def test_a_district_out_of_range_never_reaches_compiled_code(district):
    with pytest.raises(ValueError, match="outside 1 to 2"):
        measures.district_totals(np.array([[1, district]]), 2, np.ones(2))
