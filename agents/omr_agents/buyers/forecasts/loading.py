"""Opens a saved forecasting buyer of either kind."""

import os
from typing import Any

from omr_agents.buyers.forecasts.base import FORMAT, WHAT, ForecastBuyer
from omr_agents.buyers.forecasts.model import ModelBuyer
from omr_agents.buyers.forecasts.rules import RuleBuyer
from omr_agents.buyers.saved import load_json


def load_forecast(path: str | os.PathLike[str]) -> ForecastBuyer:
    """Open a buyer that the `forecast` attack saved. This runs no code from the file."""
    return load_json(path, WHAT, FORMAT, _from_document)


def _from_document(document: dict[str, Any]) -> ForecastBuyer:
    if document["strategy"] == "rules":
        return RuleBuyer.from_document(document)
    if document["strategy"] == "model":
        return ModelBuyer.from_document(document)
    raise ValueError('strategy must be "rules" or "model"')
