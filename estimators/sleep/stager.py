from estimators.events import Event


class SleepStager:
    def add(self, events: list[Event]) -> list[Event]:
        return []

    def finish(self) -> list[Event]:
        return []
