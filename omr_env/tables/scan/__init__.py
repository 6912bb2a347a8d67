"""A quick pass over a large table, which refuses it before it is loaded if it exceeds a limit.

The scan never decides what a table contains. Where it is unsure it counts too little, and it leaves
anything irregular to the full reading, which checks the limits exactly.
"""
