"""What reports call a buyer's policy."""

from omr_agents.functions.player import FunctionPlayer


def policy_name(policy: object) -> str:
    """A function's own name, a checkpoint's file, or else the name of its class."""
    if isinstance(policy, FunctionPlayer) and policy._function_name.isidentifier():
        return policy._function_name
    return str(getattr(policy, "_file_name", None) or type(policy).__name__)
