"""The `rerail tell` commands that a page offers. The page itself changes nothing."""

import shlex

from rerail.report.view import Command


def tell(word: str, name: str, fleet_id: str) -> Command:
    """Quoted for a POSIX shell. A name that looks like a flag is kept from being read as one."""
    fleet = [f"--fleet={fleet_id}"] if fleet_id.startswith("-") else ["--fleet", fleet_id]
    arguments = [*fleet, "--", name] if name.startswith("-") else [name, *fleet]
    return Command(word, shlex.join(["rerail", "tell", word, *arguments]))
