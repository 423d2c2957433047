from dataclasses import dataclass


@dataclass
class _Logger:
    name: str

    def _say(self, level, text):
        print(f"[{level}] [{self.name}]: {text}", flush=True)

    def info(self, text):
        self._say("INFO", text)

    def warning(self, text):
        self._say("WARNING", text)

    def error(self, text):
        self._say("ERROR", text)


get_logger = _Logger
