"""Reads from a transcript what became of each step and each command."""

from dataclasses import dataclass, field

from labx.drivers.reasons import NO_REPLY


@dataclass
class Findings:
    steps: list[tuple[str, str]] = field(default_factory=list)
    """Each with its outcome."""
    commands: dict[str, str] = field(default_factory=dict)
    """What went wrong with each, or nothing if it was accepted every time."""

    @property
    def failures(self) -> int:
        return sum(outcome.startswith("failed") for _, outcome in self.steps)

    def report(self) -> list[str]:
        width = max((len(name) for name, _ in self.steps), default=0)
        faults = [f"  {command}  {fault}" for command, fault in self.commands.items() if fault]
        accepted = [f"  {command}" for command, fault in self.commands.items() if not fault]
        return [
            f"Commands accepted: {len(accepted)}",
            *accepted,
            "Steps:",
            *(f"  {name:{width}}  {outcome}" for name, outcome in self.steps),
            f"Commands refused or unanswered: {len(faults)}",
            *faults,
        ]


def findings(lines: list[str]) -> Findings:
    found, step = Findings(), ""
    # The commands since the error queue was last empty, and whether each got a reply.
    recent: list[tuple[str, bool]] = []
    for line in lines:
        mark, text = line[0], line[2:]
        if mark == ":":
            step = text
        elif mark == "=":
            found.steps.append((step, text))
        elif mark == "#" and found.steps and found.steps[-1][1] == "failed":
            found.steps[-1] = (step, f"failed: {text}")
        elif mark == ">":
            found.commands.setdefault(text, "")
            recent.append((text, False))
        elif mark in "<%" and recent:
            recent[-1] = (recent[-1][0], True)
        elif mark == "!" and recent:
            found.commands[recent[-1][0]] = "unanswered" if text == NO_REPLY else f"failed: {text}"
        elif mark == "?" and text == "none":
            recent.clear()
        elif mark == "?" and (earlier := recent[:-1]):
            recent.pop()  # The look at the queue itself.
            silent = [command for command, answered in earlier if not answered]
            found.commands[silent[-1] if silent else earlier[-1][0]] = f"refused: {text}"
    return found
