from dataclasses import dataclass


@dataclass
class ShutdownProcess:
    process_matcher: object


@dataclass
class ProcessStderr:
    action: object
    text: bytes


@dataclass
class ProcessExited:
    action: object
    returncode: int
