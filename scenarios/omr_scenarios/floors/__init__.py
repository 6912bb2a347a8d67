"""What bids near values leave a seller: a proven floor, and the small lies that test it."""
