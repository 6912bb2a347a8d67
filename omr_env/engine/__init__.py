"""Plays a batch of games by the protocol.

A *slot* is one game's place in a batch. A *scripted* player is a policy that the engine calls
itself, as opposed to an agent that acts through an environment's `step`.
"""
