from tests.gateway.present.fhir.nights import fhir_home, fhir_nights
from tests.medplum.fixtures import medplum, medplum_port

__all__ = ["fhir_home", "fhir_nights", "medplum", "medplum_port"]
