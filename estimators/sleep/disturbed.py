from estimators.events import Event


class DisturbedBreathing:
    def add(self, events: list[Event]) -> list[Event]:
        return []

    def finish(self) -> list[Event]:
        return []
