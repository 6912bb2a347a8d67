"""Random prices, and every bid held back, around any seller.

docs/delay.md and docs/floors.md have the proofs.
"""

from omr_agents.sellers.delayed import facts  # noqa: F401 (importing it registers the analyses)
from omr_agents.sellers.delayed.certified import Certified as Certified
from omr_agents.sellers.delayed.seller import Delayed as Delayed
