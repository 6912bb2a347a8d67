"""The benchmark for RL buyers: its tasks, their references, and the score."""
