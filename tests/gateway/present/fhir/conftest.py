from tests.gateway.present.fhir.nights import fhir_home, fhir_nights

__all__ = ["fhir_home", "fhir_nights"]
