"""A module's digest changes with what it would do, and not with having been used."""

import importlib
import sys

import pytest

from omr_scenarios.workers.digests import digest
from omr_scenarios.workers.pickling import UnusableModule, ways_to_send
from omr_scenarios.workers.user_code import local_modules

SHOP = """
import dataclasses, enum, functools, logging, pathlib, re, threading
import numpy as np
import pandas as pd

HERE, LOCK, WORDS = pathlib.Path(__file__).parent, threading.Lock(), re.compile("a+")
LOG, COINS = logging.getLogger("shop"), np.random.default_rng()
COSTS, WEIGHTS, NAMES = pd.DataFrame({"cost": [0.1]}), np.ones(3), {"a", "b", "c"}

class Mood(enum.Enum):
    CALM, GREEDY = 1, 2

MOOD = Mood.CALM

@dataclasses.dataclass(slots=True)
class Terms:
    share: float = 0.5

TERMS = Terms()

class Seller:
    rate = 1

    @property
    def price(self):
        from . import prices
        return prices.LEAST + cost()

@functools.cache
def cost(scale=1):
    LOG.debug(WORDS.match(str(HERE)), hash(HERE), COINS.random())
    return scale * COSTS["cost"].sum() * 0.25
"""


@pytest.fixture
def imported(tmp_path, monkeypatch):
    """Imports the package afresh, as a worker would."""
    (tmp_path / "corner").mkdir()
    (tmp_path / "corner" / "prices.py").write_text("LEAST = 0.1")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in "corner", "corner.shop", "corner.prices":
            sys.modules.pop(name, None)

    def afresh(source=SHOP):
        forget()
        (tmp_path / "corner" / "shop.py").write_text(source)
        importlib.invalidate_caches()
        importlib.import_module("corner.prices")
        return importlib.import_module("corner.shop")

    yield afresh
    forget()


def test_a_module_that_was_only_used_is_sent_by_reference(imported):
    seller = imported().Seller()
    assert seller.price == 0.125
    assert {"corner.shop", "corner.prices"} <= set(local_modules(seller))
    by_reference = ways_to_send(seller)[0]
    imported()
    by_reference.prepare_worker()
    imported(SHOP.replace("0.25", "0.75"))
    with pytest.raises(UnusableModule, match="changed since it was imported"):
        by_reference.prepare_worker()


@pytest.mark.parametrize(
    "change",
    [
        "MOOD = Mood.GREEDY",
        "Seller.rate = 2",
        "Seller.price = property(lambda self: 1)",
        "TERMS.share = 0.6",
        "WEIGHTS[1] = 0",
        "COSTS.columns = ['other']",
        "NAMES.remove('a')",
        "HERE = HERE.parent",
        "WORDS = re.compile('b+')",
        "cost.__wrapped__.__defaults__ = (2,)",
        "import sys; sys.modules['corner.prices'].LEAST = 0.2; del sys",
    ],
)
def test_a_change_in_memory_changes_the_digest(imported, change):
    shop = imported()
    before = digest(shop)
    exec(change, vars(shop))
    assert digest(shop) != before
