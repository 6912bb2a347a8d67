"""The `forecast` attack: a buyer who knows the seller's algorithm, and so foresees its price.

It tries two approaches on simulated games, and `attack.py` keeps the better one.

A seller with few states is solved as a Markov decision process:

- `attributes.py` reads a simulated seller's attributes.
- `states.py` chooses those that make up its state.
- `exploration.py` plays it to count the outcomes of each state, item and bid.
- `induction.py` turns the counts into a model, and solves that by backward induction.

Against any seller, it searches for rules that bid by a forecast of today's price:

- `candidates.py` proposes rules.
- `rollouts.py` plays them from a given round.
- `rule_search.py` improves one stretch of the game after another.

Only simulated sellers are ever read. The buyers that result see what any buyer sees.
"""
