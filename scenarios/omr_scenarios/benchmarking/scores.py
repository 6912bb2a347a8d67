"""The score and its interval. Arrays have a row for each training seed, and a column an episode."""

import math

import numpy as np

from omr_env.arrays import Doubles
from omr_scenarios.measures.estimates import Estimate, ends, estimate


def score_samples(utilities: Doubles, zero: Doubles, one: Doubles) -> Doubles:
    """Each row's mean is its score: mean(utility - zero) / mean(one - zero), paired by episode.

    The spread of a row is that of the ratio by the delta method, so it allows for the noise in
    both means. It vanishes for the two policies that define the scale.
    """
    gains, best = utilities - zero, one - zero
    scores = gains.mean(axis=1, keepdims=True) / best.mean()
    samples: Doubles = scores + (gains - scores * best) / best.mean()
    return samples


def over_seeds_and_episodes(samples: Doubles) -> Estimate:
    """Student's margins over episodes and over training seeds, added in quadrature."""
    by_episode, by_seed = estimate(samples.mean(axis=0)), estimate(samples.mean(axis=1))
    margin = math.hypot(*(float(np.ptp(ends(each))) / 2 for each in (by_episode, by_seed)))
    mean = by_episode["mean"]
    return Estimate(mean=mean, low=mean - margin, high=mean + margin)
