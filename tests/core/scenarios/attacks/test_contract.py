"""Every attack in the list keeps the same contract."""

import pytest

from support.attack_contract import WITHOUT_EXTRAS, AttackContract


@pytest.mark.parametrize("name", WITHOUT_EXTRAS)
class TestAttack(AttackContract):
    pass
