"""Finds a strategy that is good from every round on, by trying changes on forked games."""
