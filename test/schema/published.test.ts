import assert from 'node:assert/strict';
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { Ajv } from 'ajv';
import { format, resolveConfig } from 'prettier';
import { CASES_SCHEMA } from '../../src/schema/cases.ts';
import { DOCUMENT_SCHEMAS } from '../../src/schema/published.ts';
import { needsSharedData, sharedData } from '../support/needs.ts';

const UPDATE = 'UPDATE_SCHEMAS=1 node --test test/schema/published.test.ts';
const ROOT = fileURLToPath(new URL('../../', import.meta.url));

const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));
const fileOf = (kind) => `${ROOT}schemas/${kind}.json`;

/** As an editor would: with the draft's own meta-schema, and no unknown keyword but VS Code's. */
function validatorOf(kind) {
  const ajv = new Ajv({ allowUnionTypes: true, keywords: ['doNotSuggest', 'errorMessage'] });
  return ajv.compile(readJson(fileOf(kind)));
}

for (const [kind, schema] of Object.entries({ ...DOCUMENT_SCHEMAS, cases: CASES_SCHEMA })) {
  test(`schemas/${kind}.json is the schema that the code checks with`, async () => {
    const $schema = 'http://json-schema.org/draft-07/schema#';
    const expected = { $schema, title: `Penstock ${kind}`, ...schema };
    if (process.env.UPDATE_SCHEMAS) {
      const options = { ...(await resolveConfig(fileOf(kind))), parser: 'json' };
      writeFileSync(fileOf(kind), await format(JSON.stringify(expected), options));
    }
    assert.deepEqual(readJson(fileOf(kind)), expected, `It has drifted. Run: ${UPDATE}`);
    assert.equal(validatorOf(kind)(7), false);
  });
}

test('an editor finds nothing to mark in exported transforms', needsSharedData, () => {
  const validate = validatorOf('transform');
  const files = readdirSync(sharedData('transforms'), { recursive: true }).filter((name) =>
    /(transform|logs|metrics|traces)\.json$/.test(name),
  );
  assert.equal(files.length, 12);
  for (const file of files) {
    validate(readJson(sharedData(`transforms/${file}`)));
    assert.equal(validate.errors, null, file);
  }
});
