"""Sellers, expert sets, expert algorithms and buyers for omr_env."""

from omr_agents.algorithms.adahedge import AdaHedge
from omr_agents.algorithms.base import ExpertAlgorithm
from omr_agents.algorithms.ftpl import FTPL
from omr_agents.algorithms.hedge import Hedge
from omr_agents.buyers.bandit import Bandit
from omr_agents.buyers.function import FunctionBuyer
from omr_agents.buyers.learning import Learning
from omr_agents.buyers.policy_gradient import train_buyer
from omr_agents.buyers.scripted import Truthful, Underbid
from omr_agents.experts.fixed import Grid, Listed
from omr_agents.experts.regression import Regression
from omr_agents.experts.sketch import Sketch
from omr_agents.experts.sketch_set import SketchSet, sketch_of, sketch_weights
from omr_agents.paper import (
    equilibrium_delta,
    expert_regret_bound,
    omr_regret_bound,
    one_round_gain_bound,
    paper_rho,
    sum_regret_bound,
)
from omr_agents.rivals.ellipsoid import Ellipsoid
from omr_agents.rivals.fast_search import FastSearch
from omr_agents.rivals.leap import LEAP
from omr_agents.rivals.monotone import Monotone
from omr_agents.rivals.npac import NPAC
from omr_agents.rivals.phased import Phased
from omr_agents.rivals.private import PrivateLeader
from omr_agents.rivals.prrfes import PRRFES
from omr_agents.rivals.ucb import UCB
from omr_agents.sellers import OMR, SUM, FixedPrice
from omr_agents.sellers.analysis import guarantees
from omr_agents.sellers.delayed import Certified, Delayed
from omr_agents.sellers.function import FunctionSeller

__all__ = [
    "FTPL",
    "LEAP",
    "NPAC",
    "OMR",
    "PRRFES",
    "SUM",
    "UCB",
    "AdaHedge",
    "Bandit",
    "Certified",
    "Delayed",
    "Ellipsoid",
    "ExpertAlgorithm",
    "FastSearch",
    "FixedPrice",
    "FunctionBuyer",
    "FunctionSeller",
    "Grid",
    "Hedge",
    "Learning",
    "Listed",
    "Monotone",
    "Phased",
    "PrivateLeader",
    "Regression",
    "Sketch",
    "SketchSet",
    "Truthful",
    "Underbid",
    "equilibrium_delta",
    "expert_regret_bound",
    "guarantees",
    "omr_regret_bound",
    "one_round_gain_bound",
    "paper_rho",
    "sketch_of",
    "sketch_weights",
    "sum_regret_bound",
    "train_buyer",
]
