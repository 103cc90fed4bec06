"""``stresslib schema``."""

import json

from flows.commands import COMMANDS
from flows.commands._terminal import say


@COMMANDS.add
def schema() -> int:
    """Print the plan's JSON Schema, for an editor to check and complete plans with."""
    from data_contracts import plan_schema

    say(json.dumps(plan_schema(), indent=2))
    return 0
