"""An SIR epidemic on a generated city, in EoN (Epidemics on Networks).

Needs `pip install EoN`.
"""

import EoN
import numpy as np

import fcbm

people = fcbm.disk_city(5000, radius=2000, rng=1)
network = fcbm.fit_spatial(people, mean_degree=15, rng=1).sample(rng=2)
graph = network.to_networkx()

tau, gamma = 0.03, 1 / 6  # per day: transmission along an edge, and recovery
days, susceptible, infected, recovered = EoN.fast_SIR(
    graph, tau, gamma, rho=0.005, rng=np.random.default_rng(3)
)

print(f"Peak: {infected.max()} infected on day {days[infected.argmax()]:.0f}")
print(f"Attack rate: {recovered[-1] / network.n_nodes:.0%}")
