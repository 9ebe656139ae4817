"""The Starsim side of `Network.to_starsim`. The class has a module so that sims can be pickled."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import starsim as ss

from fcbm.base.arrays import Array, Floats, Ints
from fcbm.errors import InputError
from fcbm.graphs import covasim_layers


class FixedNetwork(ss.Network):  # type: ignore[misc]
    """Edges that last for the whole run, or until one of their agents dies.

    `node_attributes[name][uid]` is an agent's tile, age group and so on.
    """

    def __init__(
        self,
        n_nodes: int,
        edges: Ints,
        attributes: Mapping[str, Array],
        name: str,
        directed: bool = False,
        weights: Floats | None = None,
    ) -> None:
        beta = np.ones(len(edges)) if weights is None else np.array(weights, float)
        super().__init__(p1=edges[:, 0], p2=edges[:, 1], beta=beta, name=name)
        self.n_nodes, self.directed = int(n_nodes), directed
        self.node_attributes = {key: np.array(values) for key, values in attributes.items()}

    def init_pre(self, sim: Any) -> None:
        if len(sim.people) != self.n_nodes:
            raise InputError(
                f"The network has {self.n_nodes:,} people, but the simulation has "
                f"{len(sim.people):,} agents. Use ss.Sim(n_agents={self.n_nodes}, ...), or in "
                f"Covasim cv.Sim(pop_size={self.n_nodes}, ...)."
            )
        super().init_pre(sim)
        ours = [name for name, other in sim.networks.items() if isinstance(other, FixedNetwork)]
        covasim_layers.hand_over(sim, ours)
        for disease in sim.diseases() if self.directed else ():
            if isinstance(disease, ss.Infection):
                disease.infect_route = partial(_along_arcs, disease)
        if "age" in self.node_attributes:
            # Set this early, the ages are in place before any other module draws on them.
            age = sim.people.age
            if age.initialized:
                age[sim.people.auids] = self._ages()[sim.people.auids]
            else:
                age.grow(sim.people.auids, new_vals=self._ages())
                age.initialized = True

    def _ages(self) -> Array:
        try:
            ages = self.node_attributes["age"].astype(float)
        except (TypeError, ValueError):
            ages = np.array([np.nan])
        if not (ages >= 0).all():
            raise InputError(
                "The nodes' attribute 'age' is not a number of years for every node, so the "
                "agents cannot take it. Complete it, or export the network without it."
            )
        # To Starsim an age of exactly 0 means unborn, and the unborn catch nothing.
        return np.asarray(np.maximum(ages, 1e-9))

    def shrink(self) -> None:
        """Starsim drops all that it has for each agent before it saves a sim, and checks it."""
        super().shrink()
        self.node_attributes = {}

    def finish_step(self) -> None:
        super().finish_step()
        covasim_layers.refuse_letter(self.sim, self.name)

    def step(self) -> None:
        """The edges do not change."""


def _along_arcs(
    disease: ss.Infection, index: int, route: ss.Route, betas: list[float], *rest: ss.FloatArr
) -> object:
    """Starsim has a beta for each direction, but only the disease can set them."""
    is_one_way = isinstance(route, FixedNetwork) and route.directed
    betas = [betas[0], 0] if is_one_way else betas
    return type(disease).infect_route(disease, index, route, betas, *rest)
