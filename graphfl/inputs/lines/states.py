"""Give a network of lines its states: those of its columns, or traffic as on OSM's roads."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from graphfl.base.arrays import Floats, Labels
from graphfl.errors import listed, warn
from graphfl.inputs.lines.columns import PATH
from graphfl.inputs.lines.network import Roads
from graphfl.inputs.lines.weights import Timed
from graphfl.inputs.osm import traffic
from graphfl.inputs.placing.assemble import state_probabilities
from graphfl.inputs.tables.sheet import Sheet
from graphfl.model.instance import Network
from graphfl.network.timing import no_timing


def in_traffic(
    sheet: Sheet, pace: Floats, kinds: Labels, states: tuple[traffic.State, ...]
) -> Floats:
    """Return the pace in each state, and last in free flow."""
    kind, distinct = pd.factorize(np.where(kinds == PATH, "other", kinds))
    by_class = [state.name for state in states if isinstance(state.speed_factor, Mapping)]
    if by_class and distinct.tolist() == ["road"]:
        warn(
            f"{sheet.where} has no column of road classes such as 'primary', so every line takes "
            f"the default factor of {listed(by_class)}. Add a column 'highway' of OSM's classes."
        )
    every = (*states, traffic.FREE_FLOW)
    factors = np.array([[traffic.factor_for(state, one) for one in distinct] for state in every])
    factor = factors[:, None, kind]
    closed = np.full((len(every), *pace.shape[1:]), np.inf)
    return np.asarray(np.divide(pace, factor, out=closed, where=factor > 0))


def with_states(
    roads: Roads, timed: Timed, states: tuple[traffic.State, ...] | None, probabilities: Any
) -> Network:
    """Make the network. A start-up is given in seconds, and is kept in the unit of the times."""
    graph, nodes, geography = roads[:3]
    if states is None:
        names, chances = tuple(timed.states), state_probabilities(timed.states, probabilities)
        return Network(graph, nodes, nodes, names, chances, no_timing(len(names)), geography)
    network = traffic.road_network(graph, nodes, geography, states)
    timing = network.timing._replace(startup=network.timing.startup / timed.unit)
    return replace(network, timing=timing)
