"""Tune a running furnace whose best settings drift, without ever trying a wild one."""

import numpy as np

import pydfo

MAX_STEP = np.array([4.0, 0.02])  # The largest upsets allowed: kelvin, and air-to-fuel ratio.
rng = np.random.default_rng(0)


def waste(settings, minute):
    best = np.array([900 + minute / 200, 1.15 + 0.03 * np.sin(minute / 1000)])
    return np.sum(((settings - best) / [20, 0.1]) ** 2)


search = pydfo.BarycenterSearch(max_step=MAX_STEP, forgetting=0.97)
optimizer = pydfo.Optimizer([850, 1.4], search, bounds=[(700, 1000), (1, 2)], scale=MAX_STEP, rng=0)

largest_upset = 0.0
print("minute  kelvin  ratio   waste")
for minute in range(4001):
    settings, trial = optimizer.x, optimizer.ask()
    optimizer.tell(trial, waste(trial, minute) + 0.005 * rng.standard_normal())
    largest_upset = max(largest_upset, np.linalg.norm((trial - settings) / MAX_STEP))
    if minute % 500 == 0:
        print(f"{minute:6}  {settings[0]:6.1f}  {settings[1]:5.3f}  {waste(settings, minute):6.3f}")
print(f"largest upset: {largest_upset:.0%} of the limit")
