"""What the design has to tell the user about one step."""

from esurge_py.errors import Place


class Remarks:
    """Warnings are for what is probably wrong; notes say what was decided on the user's behalf."""

    def __init__(self, step: str) -> None:
        self.step = step
        self.warnings: dict[str, None] = {}  # ordered sets
        self.notes: dict[str, None] = {}

    def warn(self, message: str, place: Place | None = None) -> None:
        if place and place.width:
            marked = place.text[place.start : place.start + place.width]
            message = f"in '{marked[:60]}{'...' * (len(marked) > 60)}', {message}"
        self.warnings[f"step {self.step}: {message}"] = None

    def note(self, message: str) -> None:
        self.notes[f"step {self.step}: {message}"] = None
