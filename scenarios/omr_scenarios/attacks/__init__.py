"""Ways to find a strategy that gains by lying, or to bound what any strategy gains."""
