"""Random sizes, and chains of effects that each strike by chance."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator


class Effect(NamedTuple):
    """One link of a chain, which acts on a `Grid` or on a `Frame`.

    Attributes
    ----------
    name
        What the tables call it.
    chance
        The probability that it strikes, where all its conditions hold.
    apply
        Changes the grid or the frame in place, and draws the effect's size.
    conditions
        What must be true of the grid or the frame for the effect to make sense.
    """

    name: str
    chance: float
    apply: Callable[[Any, Generator], None]
    conditions: tuple[Callable[[Any], bool], ...] = ()


def run_chain(target: Any, chain: Iterable[Effect], rng: Generator) -> None:
    """Give each effect its chance in turn, and add those that strike to ``target.effects``."""
    for effect in chain:
        possible = all(condition(target) for condition in effect.conditions)
        if possible and rng.random() < effect.chance:
            effect.apply(target, rng)
            target.effects.append(effect.name)


def after(name: str) -> Callable[[Any], bool]:
    """The condition that the effect of this name has struck."""
    return lambda target: name in target.effects


def without(*names: str) -> Callable[[Any], bool]:
    """The condition that none of these effects has struck."""
    return lambda target: not any(name in target.effects for name in names)


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """A number between two positive bounds, as likely in one decade as in another."""
    return float(low * (high / low) ** rng.random())


def random_sign(rng: Generator) -> float:
    """Plus or minus one."""
    return float(np.sign(rng.random() - 0.5))
