from dataclasses import dataclass


@dataclass
class Shutdown:
    reason: str


def matches_action(target):
    return lambda action: action is target
