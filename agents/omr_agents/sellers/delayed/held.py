"""Where pickles made by version 0.2 find the delay buffer."""

from omr_agents.sellers.delay_buffer import DelayBuffer

Held = DelayBuffer
