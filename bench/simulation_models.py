"""Small stochastic models of real systems. ``model(x, seed)`` is the cost of one replication.

The same x and seed give the same cost. A model draws the same random numbers in the same order
whatever x is, so that a shared seed gives common random numbers. Seeds lie in [0, 2**32).
"""

# Compiled code has a generator of its own behind NumPy's legacy functions; NumPy's is untouched.
# ruff: noqa: NPY002

import math

import numba
import numpy as np

_compiled = numba.njit(cache=True, error_model="numpy")


@_compiled
def queue(x: np.ndarray, seed: int) -> float:
    """Five servers in a line, with the service rates x: the cost of capacity and of waiting."""
    np.random.seed(seed)
    work, prices, customers = (1.0, 0.4, 2.0, 0.7, 1.3), (1.0, 2.0, 0.6, 0.5, 1.5), 40
    free_at = np.zeros(len(work))
    arrival = waited = 0.0
    for _ in range(customers):
        arrival += np.random.exponential()
        now = arrival
        for k in range(len(work)):
            now = free_at[k] = max(now, free_at[k]) + work[k] * np.random.exponential() / x[k]
        waited += now - arrival
    cost = 2 * waited / customers
    for k in range(len(work)):
        cost += prices[k] * x[k]
    return cost


@_compiled
def stock(x: np.ndarray, seed: int) -> float:
    """The daily cost of ordering up to x[0] + x[1] when the stock position falls below x[0].

    Demand comes in lumps, deliveries take 1 to 6 days, and what cannot be served is lost.
    """
    np.random.seed(seed)
    days, holding, ordering, lost_sale = 60, 0.1, 120.0, 4.0
    due = np.zeros(days + 7)
    on_hand, on_order, cost = x[0] + x[1] * np.random.random(), 0.0, 0.0
    for day in range(days):
        demand, delay = 25 * np.random.exponential() ** 2, 1 + int(6 * np.random.random())
        on_hand, on_order = on_hand + due[day], on_order - due[day]
        sold = min(on_hand, demand)
        on_hand -= sold
        cost += holding * on_hand + lost_sale * (demand - sold)
        if on_hand + on_order < x[0]:
            order = x[0] + x[1] - on_hand - on_order
            due[day + delay] += order
            on_order += order
            cost += ordering
    return cost / days


@_compiled
def project(x: np.ndarray, seed: int) -> float:
    """Eleven tasks with the mean durations x: the time to finish, plus the cost of haste."""
    np.random.seed(seed)
    # A task leads from one milestone to a later one, after all tasks that lead to the former.
    begins = (0, 0, 0, 1, 1, 2, 3, 2, 4, 5, 6)
    ends = (1, 2, 3, 2, 4, 5, 5, 6, 6, 7, 7)
    haste = (0.5, 2.0, 1.0, 0.3, 3.0, 1.0, 0.6, 4.0, 0.4, 1.5, 0.8)
    reached, cost = np.zeros(8), 0.0
    for k in range(len(haste)):
        duration = x[k] * np.random.lognormal(-0.405, 0.9)
        reached[ends[k]] = max(reached[ends[k]], reached[begins[k]] + duration)
        cost += haste[k] / x[k]
    return reached[-1] + cost


@_compiled
def trading(x: np.ndarray, seed: int) -> float:
    """The loss from betting that a spread reverts: buy below x[0], and sell above x[1].

    A rule whose threshold for buying is never met makes exactly 0.
    """
    np.random.seed(seed)
    spread, profit, fee, carry, holding = 0.0, 0.0, 0.25, 0.01, False
    for _ in range(150):
        move = -0.08 * spread + 0.4 * np.random.standard_normal()
        spread += move
        if holding:
            profit += move - carry
        if spread > x[1] if holding else spread < x[0]:
            holding = not holding
            profit -= fee
    return -(profit - fee * holding)


@_compiled
def _binomial(trials: int, chance: float) -> int:
    """By inversion, so that it takes one random number and rises with `chance`."""
    rest, count, mass = np.random.random(), 0, (1 - chance) ** trials
    while rest > mass and count < trials:
        rest -= mass
        mass *= (trials - count) / (count + 1) * chance / (1 - chance)
        count += 1
    return count


@_compiled
def epidemic(x: np.ndarray, seed: int) -> float:
    """An outbreak among 300 people, whose contacts are cut by the share x[k] in month k.

    It costs the cases, the days beyond the ward's beds, and the cuts. Often it dies out early.
    """
    np.random.seed(seed)
    people, beds, steps = 300, 20, 8
    susceptible, ill, cost = people - 2, 2, 0.0
    for cut in x:
        for _ in range(steps):
            pressure = 0.8 * (1 - cut) * ill / people + 1e-4
            infected, recovered = (
                _binomial(susceptible, -math.expm1(-pressure)),
                _binomial(ill, 0.35),
            )
            susceptible, ill = susceptible - infected, ill + infected - recovered
            cost += infected + 0.5 * max(ill - beds, 0) + 16 * cut**2
    return cost


@_compiled
def _rotate(state: np.ndarray, qubit: int, angle: float) -> None:
    """A rotation about the y axis, which keeps the amplitudes real."""
    cos, sin, bit = math.cos(angle / 2), math.sin(angle / 2), 1 << qubit
    for k in range(len(state)):
        if not k & bit:
            low, high = state[k], state[k | bit]
            state[k], state[k | bit] = cos * low - sin * high, sin * low + cos * high


@_compiled
def _measure(state: np.ndarray) -> int:
    rest = np.random.random()
    for k in range(len(state)):
        rest -= state[k] ** 2
        if rest < 0:
            return k
    return len(state) - 1


@_compiled
def circuit(x: np.ndarray, seed: int) -> float:
    """The energy of an Ising chain of four qubits in a transverse field, from two shots per basis.

    The state comes from rotations by x[:4], a ladder of CNOT gates, and rotations by x[4:].
    """
    np.random.seed(seed)
    qubits, shots, field = 4, 2, 0.9
    state = np.zeros(1 << qubits)
    state[0] = 1.0
    for q in range(qubits):
        _rotate(state, q, x[q])
    for q in range(qubits - 1):
        for k in range(len(state)):
            if k >> q & 3 == 1:
                state[k], state[k | 2 << q] = state[k | 2 << q], state[k]
    for q in range(qubits):
        _rotate(state, q, x[qubits + q])
    energy = 0.0
    for _ in range(shots):
        bits = _measure(state)
        for q in range(qubits - 1):
            energy -= 1 - 2 * ((bits >> q ^ bits >> (q + 1)) & 1)
    for q in range(qubits):
        _rotate(state, q, -math.pi / 2)
    for _ in range(shots):
        bits = _measure(state)
        for q in range(qubits):
            energy -= field * (1 - 2 * (bits >> q & 1))
    return energy / shots


@_compiled
def maintenance(x: np.ndarray, seed: int) -> float:
    """The cost per 1,000 hours of replacing four parts at the ages x, or when they break."""
    np.random.seed(seed)
    lives, wear = (150.0, 1200.0, 9000.0, 40000.0), (3.0, 2.5, 4.0, 2.0)  # Weibull scale and shape
    planned, unplanned = (0.1, 1.0, 12.0, 20.0), (1.0, 12.0, 80.0, 400.0)
    rate = 0.0
    for k in range(len(lives)):
        hours = cost = 0.0
        for _ in range(4):
            life = lives[k] * np.random.weibull(wear[k])
            hours += min(life, x[k])
            cost += unplanned[k] if life < x[k] else planned[k]
        rate += cost / hours
    return 1000 * rate


@_compiled
def training(x: np.ndarray, seed: int) -> float:
    """The test error of a regression after 60 steps of stochastic gradient descent.

    x holds the learning rate, its rate of decay, and the momentum. A run that blows up scores 10.
    """
    np.random.seed(seed)
    spreads = np.array([6.0, 3.0, 1.5, 0.7])
    error = np.random.standard_normal(4) / np.sqrt(spreads)  # of the weights
    velocity, features = np.zeros(4), np.empty(4)
    for step in range(60):
        residual = np.random.standard_normal()
        for k in range(4):
            features[k] = spreads[k] * np.random.uniform(-1.732, 1.732)
            residual += features[k] * error[k]
        for k in range(4):
            velocity[k] = x[2] * velocity[k] + residual * features[k]
            error[k] -= x[0] / (1 + x[1] * step) * velocity[k]
    loss = math.sqrt(1 + ((spreads * error) ** 2).sum())
    return loss if loss < 10 else 10.0


@_compiled
def controller(x: np.ndarray, seed: int) -> float:
    """The error and effort of a PID controller with the gains x, on a heater with a delay.

    The load jumps now and then, the sensor is noisy, and the power saturates.
    """
    np.random.seed(seed)
    steps, dt = 100, 0.2
    sent = np.zeros(steps + 2)
    element = temperature = integral = last = cost = 0.0
    load = np.random.standard_normal()
    for step in range(steps):
        jump, reading = np.random.standard_normal(), temperature + 0.03 * np.random.normal()
        if np.random.random() < 0.02:
            load = jump
        integral += dt * reading
        power = -(x[0] * reading + x[1] * integral + x[2] * (reading - last) / dt)
        sent[step + 2], last = min(max(power, -4.0), 4.0), reading
        element += dt * (sent[step] - element)
        temperature += dt * (element + load - temperature) / 2
        cost += temperature**2 + 0.01 * sent[step + 2] ** 2
    return cost * dt


@_compiled
def depots(x: np.ndarray, seed: int) -> float:
    """The mean minutes until help comes, from three vans based at x.reshape(3, 2), in km.

    Calls come from three towns. Each goes to the van that can be there first.
    """
    np.random.seed(seed)
    towns, calls = ((6.0, 7.0), (22.0, 10.0), (13.0, 24.0)), 12
    free_at = np.zeros(3)
    now = waited = 0.0
    for _ in range(calls):
        now += 45 * np.random.exponential()
        town = towns[int(3 * np.random.random() ** 1.3)]
        east, north = np.random.normal(town[0], 3), np.random.normal(town[1], 3)
        van, soonest, way = 0, math.inf, 0.0
        for k in range(3):
            drive = math.hypot(east - x[2 * k], north - x[2 * k + 1])
            if max(now, free_at[k]) + drive < soonest:
                van, soonest, way = k, max(now, free_at[k]) + drive, drive
        free_at[van] = soonest + 20 * np.random.exponential() + way
        waited += soonest - now
    return waited / calls
