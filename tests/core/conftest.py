import os

# Reports follow COLUMNS, which readline sets to 80 for pytest's worker processes.
os.environ["COLUMNS"] = "100"
