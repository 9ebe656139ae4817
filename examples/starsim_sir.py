"""An SIR epidemic on a generated city, in Starsim, with the attack rate by age.

Needs `pip install starsim`.
"""

import numpy as np
import starsim as ss

import fcbm

people = fcbm.disk_city(5000, radius=2000, rng=1)
network = fcbm.fit_spatial(people, mean_degree=15, rng=1).sample(rng=2)

sir = ss.SIR(beta=ss.perday(0.025), dur_inf=ss.constant(ss.days(6)), init_prev=0.005, p_death=0)
sim = ss.Sim(
    n_agents=network.n_nodes,
    networks=network.to_starsim(),  # agent i is node i, and has that person's age
    diseases=sir,
    dt=ss.days(1),
    dur=ss.days(150),
    rand_seed=3,
    verbose=0,
).run()

infected = sim.results.sir.n_infected.values
caught = ~sim.diseases.sir.susceptible.values
ages = sim.people.age.values

print(f"Peak: {infected.max():.0f} infected on day {infected.argmax()}")
print(f"Attack rate: {caught.mean():.0%}")
for name, low, high in ("0-17", 0, 18), ("18-64", 18, 65), ("65+", 65, np.inf):
    print(f"  aged {name}: {caught[(low <= ages) & (ages < high)].mean():.0%}")
