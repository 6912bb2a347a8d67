"""Says on standard error what is under way, and how long it has to go."""

from omr_scenarios.progress.tasks import announce as announce
from omr_scenarios.progress.tasks import showing_progress as showing_progress
from omr_scenarios.progress.tasks import track as track
