"""Fits a decay to every pixel of a stack of images, as in fluorescence lifetime imaging.

Some readings have saturated the camera, and one row of pixels is dead. Both are masked.
"""

import numpy as np

import pydfo

SIDE, FULL_SCALE, NOISE = 128, 1000, 10
TIMES = np.linspace(0, 10, 24)


def residuals(x: np.ndarray, readings: np.ndarray) -> np.ndarray:
    brightness, lifetime, background = x.T[..., None]
    return brightness * np.exp(-TIMES / lifetime) + background - readings


# A bright disc with a long lifetime, on a dimmer field.
row, column = np.mgrid[-1 : 1 : SIDE * 1j, -1 : 1 : SIDE * 1j]
disc = row**2 + column**2 < 0.4
lifetime = np.where(disc, 3.0, 1.5)
stack = np.where(disc, 1200, 500) * np.exp(-TIMES[:, None, None] / lifetime) + 50
stack += np.random.default_rng(0).normal(0, NOISE, stack.shape)
stack = np.ma.masked_greater(stack, FULL_SCALE)
stack[:, 40] = np.ma.masked

pixels = stack.reshape(len(TIMES), -1).T  # One row of readings for each fit.
starts = np.tile([500.0, 2.0, 0.0], (len(pixels), 1))
result = pydfo.least_squares_batch(
    residuals, starts, data=pixels, bounds=([0, 0.1, 0], np.inf), full_output=False
)
print(result.message)

fitted = result.x[:, 1].reshape(SIDE, SIDE)
error = np.sqrt(result.covariance[:, 1, 1]).reshape(SIDE, SIDE)
good = result.success.reshape(SIDE, SIDE)
for name, part in {"disc": disc & good, "field": ~disc & good}.items():
    print(
        f"Lifetime in the {name}: {fitted[part].mean():.3f}, truly {lifetime[part][0]}. "
        f"Pixels scatter by {fitted[part].std():.3f}, and state {error[part].mean():.3f}."
    )
