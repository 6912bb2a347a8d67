"""Forecasts of today's price from what a buyer may know, and the buyers that bid by them."""
