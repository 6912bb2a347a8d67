"""The `plan` attack: local search for a bidding strategy that is good from every round on.

Start with `planner.py`, which describes the method and uses the other modules:

- `problem.py`: the buyer's turns, how far it looks ahead, and the sizes that a budget allows.
- `rules.py`: the bidding rules that are worth trying.
- `mutations.py`: changes to the plan, made from those rules.
- `rollouts.py`: the plan so far (the incumbent), and playing changes to it from a given round.
- `games.py`: the copies of each game in which those changes are played.
- `copy_check.py`: whether games can be forked by copying, or must be replayed.
- `race.py`: comparing the changes on common random numbers, by successive halving.

A *turn* is a round that may be the buyer's. Turns count from 0, and rounds from 1.
"""
