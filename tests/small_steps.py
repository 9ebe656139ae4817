"""A plain twin of a study in small time steps, which shares no code with `spread`.

An array has a row for each person and a column for each run. Everyone is infected once they have
taken an exponential dose. A step takes its rates from its middle, so the error is of the order of
its square, as long as the study's days fall between steps and nobody acts within a step of their
own infection.
"""

import numpy as np

NEVER = np.float32(np.inf)


def is_aged(age, span):
    low, _, high = span.replace("+", "-999").partition("-")
    return (int(low) <= age) & (age <= int(high))


def by_age(age, figures, default):
    """A column, from a number or from a mapping such as {"0-19": 0.5, "20+": 1}."""
    if not isinstance(figures, dict):
        figures = {"0+": figures}
    spans = [is_aged(age, span) for span in figures]
    return np.select(spans, list(figures.values()), default).astype(np.float32)[:, None]


def of_layer(figures, layer, default):
    return figures.get(layer, figures.get("all", default))


class Twin:
    """`ties` is an adjacency matrix for each layer. The study needs an `end` and a `rate`."""

    def __init__(self, ties, age, study, runs, rng):
        self.ties, self.age, self.study, self.rng = ties, age, study, rng
        self.disease, self.measures = study["disease"], study.get("measures", [])
        self.outcomes, self.shape = self.disease.get("outcomes", {}), (len(age), runs)
        self.latent = self.period(self.disease["latent"])
        self.infectious = self.period(self.disease["infectious"])
        shape = self.disease.get("dispersion")
        self.vigour = np.float32(rng.gamma(shape, 1 / shape, self.shape) if shape else 1)
        self.compliance, self.seed_order, self.layer_draw = rng.random((3, *self.shape), np.float32)
        self.dose_left = rng.standard_exponential(self.shape, np.float32)
        self.dose_left[rng.random(self.shape) < by_age(age, study.get("immune", 0), 0)] = NEVER
        self.frailty = {name: rng.random(self.shape) for name in self.outcomes}
        self.delay = {name: self.period(own["delay"]) for name, own in self.outcomes.items()}
        events = ["infection", "infectious", "recovery", *self.outcomes]
        self.day = {name: np.full(self.shape, NEVER) for name in events}
        self.layer = np.full(self.shape, -1)  # as for a seed
        # For each measure:
        self.since = np.full((len(self.measures), runs), NEVER)
        self.until = np.zeros((len(self.measures), runs))
        self.traced_on = [np.full(self.shape, -NEVER) for _ in self.measures]
        self.turn = [self.queue(m) if m["kind"] == "vaccination" else None for m in self.measures]
        self.protected_on = [np.full(self.shape, NEVER) for _ in self.measures]
        self.days_in_force = np.zeros((len(self.measures), runs))

    def period(self, text):
        law, figures = text.split(":")
        assert law == "gamma"
        mean, sd = map(float, figures.split(","))
        return self.rng.gamma((mean / sd) ** 2, sd**2 / mean, self.shape)

    def queue(self, measure):
        """Which dose is each person's, from 1."""
        turn, ahead = np.full(self.shape, NEVER), 0
        for span in measure["order"]:
            group = is_aged(self.age, span)
            place = self.rng.random(self.shape)[group].argsort(axis=0)
            willing = round(measure.get("uptake", 1) * group.sum())
            turn[group] = np.where(place < willing, ahead + place + 1, NEVER)
            ahead += willing
        return turn

    def run(self, step):
        seeds = self.study["seeds"]
        first, count = seeds.get("first", 0), seeds["count"]
        arrivals = first + (np.arange(count) + 0.5) / count * (seeds.get("last", first) - first)
        assert not (arrivals % step).any()
        for now in np.arange(0, self.study["end"], step).tolist():
            for _ in range((arrivals == now).sum()):
                self.seed(now)
            for k, measure in enumerate(self.measures):
                self.switch(k, measure, now)
                if measure["kind"] == "vaccination":
                    self.vaccinate(k, measure, now, step)
                if measure["kind"] == "quarantine":
                    self.trace(k, measure, now - step / 2, now + step / 2)
            self.transmit(now, step)
        return self

    def seed(self, now):
        is_susceptible = self.dose_left < NEVER
        run = np.flatnonzero(is_susceptible.any(axis=0))
        person = np.where(is_susceptible, self.seed_order, -1).argmax(axis=0)[run]
        self.infect((person, run), now)

    def infect(self, who, day):
        self.dose_left[who], self.day["infection"][who] = NEVER, day
        self.day["infectious"][who] = day + self.latent[who]
        self.day["recovery"][who] = day + self.latent[who] + self.infectious[who]
        for name, outcome in self.outcomes.items():
            chance = by_age(self.age, outcome["chance"], 0)[who[0], 0]
            for measure, protected_on in zip(self.measures, self.protected_on, strict=True):
                efficacy = measure.get("efficacy", {}).get(name, 0)
                chance = chance * (1 - efficacy * (protected_on[who] <= day))
            then = self.day[outcome.get("after", "infection")][who] + self.delay[name][who]
            self.day[name][who] = np.where(self.frailty[name][who] < chance, then, NEVER)

    def switch(self, k, measure, now):
        holds = measure.get("first", 0) <= now < measure.get("last", np.inf)
        if when := measure.get("when"):
            if holds and now % 1 == 0:
                day = self.day[when.get("outcome", "infection")]
                count = ((now - when.get("within", 1) < day) & (day <= now)).sum(axis=0)
                scale = len(self.age) / when.get("per", len(self.age))
                lasts = (measure if measure["kind"] == "change" else when).get("days", np.inf)
                starts = (self.until[k] <= now) & (count > when["above"] * scale)
                self.until[k, starts] = now + lasts
                self.until[k, count < when.get("below", 0) * scale] = now
            holds &= now < self.until[k]
        self.since[k] = np.where(holds, np.minimum(self.since[k], now), NEVER)

    def vaccinate(self, k, measure, now, step):
        wait = self.turn[k] / measure["per_day"] - self.days_in_force[k].astype(np.float32)
        is_due = (wait <= step) & (self.since[k] <= now) & (self.protected_on[k] == NEVER)
        self.protected_on[k][is_due] = now + wait[is_due] + measure.get("delay", 0)
        self.days_in_force[k] += step * (self.since[k] <= now)

    def follows(self, k, measure, low, high):
        """Who complies, and has their moment between those days and while the measure holds."""
        moment = self.day[measure["after"]] + measure.get("delay", 0)
        complies = self.compliance < measure.get("share", 1)
        return complies & (low < moment) & (moment <= high) & (self.since[k] <= moment)

    def trace(self, k, measure, low, high):
        case, run = np.divmod(np.flatnonzero(self.follows(k, measure, low, high)), self.shape[1])
        moment = self.day[measure["after"]][case, run] + measure.get("delay", 0)
        for layer, tied in self.ties.items():
            row, contact = np.nonzero(tied[case])
            found = self.rng.random(len(row)) < of_layer(measure["traced"], layer, 0)
            np.maximum.at(self.traced_on[k], (contact[found], run[row[found]]), moment[row[found]])

    def forces(self, now):
        """The rate at which each person is being infected, by layer."""
        is_infectious = (self.day["infectious"] <= now) & (now < self.day["recovery"])
        gives = dict.fromkeys(self.ties, is_infectious * self.vigour)
        takes = {}
        for layer in self.ties:
            rate = self.disease["rate"] * of_layer(self.disease.get("layer_weights", {}), layer, 1)
            if now % 7 >= 5:
                rate *= of_layer(self.disease.get("weekend", {}), layer, 1)
            takes[layer] = rate * by_age(self.age, self.disease.get("susceptibility", 1), 1)

        def scale(end, who, factors):
            for layer in self.ties:
                if (factor := of_layer(factors, layer, 1)) != 1:
                    end[layer] = end[layer] * (1 + who * np.float32(factor - 1))

        for k, measure in enumerate(self.measures):
            if measure["kind"] == "change":
                who = self.since[k] <= now
                factors = dict.fromkeys(measure.get("layers", ["all"]), measure["factor"])
                if "ages" in measure:
                    who = who & is_aged(self.age, measure["ages"])[:, None]
                    scale(takes, who, factors)
                scale(gives, who, factors)
            elif measure["kind"] == "isolation":
                scale(gives, self.follows(k, measure, now - measure["days"], now), measure["keeps"])
            elif measure["kind"] == "quarantine":
                traced_on = self.traced_on[k]
                who = (self.since[k] <= traced_on) & (now - measure["days"] < traced_on)
                scale(gives, who, measure["keeps"])
                scale(takes, who, measure["keeps"])
            else:
                left = 1 - measure["efficacy"].get("infection", 0)
                scale(takes, self.protected_on[k] <= now, {"all": left})
        return [takes[layer] * (tied @ gives[layer]) for layer, tied in self.ties.items()]

    def transmit(self, now, step):
        forces = self.forces(now + step / 2)
        total = sum(forces)
        self.dose_left -= total * step
        who = np.divmod(np.flatnonzero(self.dose_left < 0), self.shape[1])
        running = np.cumsum([force[who] for force in forces], axis=0)
        self.layer[who] = (running < self.layer_draw[who] * running[-1]).sum(axis=0)
        self.infect(who, now + step + self.dose_left[who] / total[who])
