"""The report of `omr audit`, and the sentences that a frontier and a comparison share with it."""
