// Medplum's router, validator and in-memory store, on a loopback port.
// Each first part of a path is a server of its own: /NAME/Patient. A NAME that begins with
// "lenient" checks no profile, and runs a transaction as a batch, as Medplum does by default.
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { readJson } from '@medplum/definitions';

// Medplum asks for Node 22, and Debian has 18 or 20, which lack this name. Nothing here uses it.
globalThis.WebSocket ??= class {};
const core = await import('@medplum/core');
const { FhirRouter, MemoryRepository } = await import('@medplum/fhir-router');

core.indexStructureDefinitionBundle(readJson('fhir/r4/profiles-types.json'));
core.indexStructureDefinitionBundle(readJson('fhir/r4/profiles-resources.json'));
core.indexSearchParameterBundle(readJson('fhir/r4/search-parameters.json'));
// R4's expression names thirty types, and the store would try each on every Observation it holds.
core.getSearchParameter('Observation', 'identifier').expression = 'Observation.identifier';
const profiles = new Map(
  readJson('fhir/r4/profiles-others.json').entry.map(({ resource }) => [resource.url, resource]),
);

// R4 asks these of every vital sign, whether or not it claims them.
const HL7 = 'http://hl7.org/fhir/StructureDefinition/';
const PROFILE_OF_CODE = {
  'vital-signs': `${HL7}vitalsigns`,
  '8867-4': `${HL7}heartrate`,
  '9279-1': `${HL7}resprate`,
};

function profilesOf(resource) {
  const concepts = [resource.code ?? [], resource.category ?? []].flat();
  const implied = concepts.flatMap((each) => each.coding ?? []).map((c) => PROFILE_OF_CODE[c.code]);
  return new Set([...(resource.meta?.profile ?? []), ...implied.filter(Boolean)]);
}

// The validator throws its errors and returns its warnings. Here both refuse the resource.
function validate(resource, profile) {
  const issue = core.validateResource(resource, { profile });
  if (issue.length) {
    throw new core.OperationOutcomeError({ resourceType: 'OperationOutcome', issue });
  }
}

class ValidatingRepository extends MemoryRepository {
  constructor(strict) {
    super();
    this.strict = strict;
  }

  // An update comes through here too.
  async createResource(resource, ...rest) {
    validate(resource);
    for (const url of this.strict ? profilesOf(resource) : []) {
      validate(resource, profiles.get(url));
    }
    return super.createResource(resource, ...rest);
  }
}

const router = new FhirRouter();
const repositories = new Map();

async function answer(request) {
  const [, name, url] = /^\/([^/]*)\/?(.*)$/.exec(request.url);
  if (!repositories.has(name)) {
    repositories.set(name, new ValidatingRepository(!name.startsWith('lenient')));
  }
  const repository = repositories.get(name);
  const sent = await text(request);
  const body = request.headers['content-type'] === core.ContentType.FORM_URL_ENCODED
    ? Object.fromEntries(new URLSearchParams(sent))
    : JSON.parse(sent || '{}');
  if (body.resourceType === 'Bundle') {
    core.validateResource(body);
  }
  const { method, headers } = request;
  const config = { transactions: repository.strict };
  return router.handleRequest(
    { method, url, pathname: '', params: {}, query: {}, body, headers, config },
    repository,
  );
}

const server = createServer(async (request, response) => {
  const [outcome, resource] = await answer(request).catch((error) => [
    core.normalizeOperationOutcome(error),
  ]);
  response.writeHead(core.getStatus(outcome), { 'Content-Type': core.ContentType.FHIR_JSON });
  response.end(JSON.stringify(resource ?? outcome));
});
server.listen(Number(process.argv[2]), '127.0.0.1', () => console.log('listening'));
