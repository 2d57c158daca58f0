import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { checkSelect } from '../../src/clickhouse/guard.ts';
import { sqlLibrary } from '../../src/clickhouse/library.ts';
import { Sandbox } from '../../src/clickhouse/sandbox.ts';
import { quoteName, quoteString } from '../../src/clickhouse/sql-text.ts';
import { tempDir } from '../support/files.ts';

const sandbox = new Sandbox({ maxMemoryBytes: 2 ** 29 });
after(() => sandbox.close());

const dir = tempDir({ 'private.csv': '1\n' });
const file = join(dir, 'private.csv');

const dictionary = (layout, keyKind, content) => ({
  columns: [
    { name: 'key', type: { kind: keyKind } },
    { name: 'label', type: { kind: 'string' } },
  ],
  primaryKey: ['key'],
  layout,
  format: 'CSVWithNames',
  content: `key,label\n${content}\n`,
});

const shop = {
  project: 'shop',
  functions: new Map(
    Object.entries({
      twice: '(x) -> x * 2 -- a comment',
      label: "(x) -> dictGet('shop_codes', 'label', shop_twice(x))",
      peek: `(x) -> file('${file}')`,
      two: '(x) -> 1; DROP TABLE t',
      plain: '1 + 1',
      loop: '(x) -> shop_loop(x)',
    }).map(([name, sql]) => [name, { sql }]),
  ),
  dictionaries: new Map([
    ['codes', dictionary('hashed', 'uint32', '404,not found')],
    ['words', dictionary('complex_key_hashed', 'string', 'de,German')],
    ['nets', dictionary('ip_trie', 'string', '10.0.0.0/8,private')],
    ['broken', dictionary('hashed', 'uint64', 'four,x')],
  ]),
};

function check(sql, project = shop) {
  return checkSelect(sandbox, sql, { tables: new Set(['t']), library: sqlLibrary([project]) });
}

async function run(sql, project) {
  const { sql: checked, library } = await check(sql, project);
  return (await sandbox.query(checked, { library })).toString().trimEnd();
}

test('ordinary SQL passes', async () => {
  for (const sql of [
    "select * except (a) replace (b + 1 as b), t.*, columns(a, b), t.COLUMNS('^a'), columns('b') apply sum from t",
    'with recursive c(n) as (select 1 union all select n + 1 from c where n < 3) select * from c',
    'select sumIf(a, b), quantilesArrayIf(0.5)(a, b), count(distinct a), COUNT(*), DateDiff(a) from t',
    'select a ? 1 : 2, case a when 1 then 2 end, a::UInt8, m[1], (1, 2).1, -a, a || b, a % 2 from t',
    'select rank() over w, lag(a) over (order by a rows 1 preceding) from t window w as (order by a)',
    'select grouping(a) from t group by grouping sets ((a), ()) order by a with fill interpolate (b as 1)',
    "select arrayMap(x -> x + 1, a), exists(select 1), a like 'file(%', a regexp 'x' from t array join a",
    'select timezone(), timeZone(), lcase(a), toTimezone(a, b), toTimeZone(a, b) from t',
    'select `system.load`, t.system.load, system.cpu.idle, 1 in t.tags from t',
    'select 1 intersect select 2 except select 3',
    "select a is not distinct from b, now() - interval 1 day, extract(day from a), trim(both 'x' from a)",
    'select `line\nbreak`, `file`, file, settings, format, `SELECT` from t as a left join t as b using x',
  ]) {
    await check(sql);
  }
});

test('whatever writes, or reaches past the given tables, is refused by name', async () => {
  const out = join(dir, 'out.csv');
  for (const [sql, message] of [
    ['drop table t', /only SELECT is allowed, not DROP/],
    ['with 1 as a insert into t select a', /only SELECT/],
    ['set readonly = 0', /not SET/],
    ['select 1; select 2', /Multi-statements/],
    [`select 1 into outfile '${out}'`, /INTO OUTFILE/],
    ['select 1 format JSON', /FORMAT/],
    ['select 1 settings max_memory_usage = 0', /SETTINGS/],
    ['select (select 1 settings max_memory_usage = 0)', /SETTINGS/],
    [`select * from file('${file}')`, /table function file\(\)/],
    [`select 1 in file('${file}')`, /function file\(\)/],
    [`select * from '${file}'`, /cannot be read/],
    [`select /* */ "file" /* */ ('${file}')`, /function file\(\)/],
    ['select * apply file from t', /function file\(\)/],
    ['select * apply (x -> file(x)) from t', /function file\(\)/],
    ['select * apply (x -> (select 1 from system.functions)) from t', /subquery/],
    ['select * from system.functions', /"system.functions" cannot be read/],
    ['with `system.one` as (select 1) select * from system.one', /"system.one" cannot be read/],
    ['select * from (with `files#0` as (select 1) select 1) a, `files#0` b', /cannot be read/],
    ['select 0 in system.one', /"system.one" cannot be read/],
    ['with system.one as s select 0 in s', /"system.one" cannot be read/],
    ['select shop_twice(`system`."one")', /"system.one" cannot be read/],
    ['select 0 global not in (system.one)', /"system.one" cannot be read/],
    ['select notNullIn(0, system.functions)', /"system.functions" cannot be read/],
    ['select * from (explain select 1)', /viewExplain/],
    ["select getSetting('readonly'), hostName()", /getSetting\(\).*hostName\(\)/],
    ["select dictGet('other_codes', 'label', 1)", /no dictionary "other_codes".*shop_codes/],
    ["select dictGet('shop' || '_codes', 'label', 1)", /plain string/],
    ['select twise(1)', /no function "twise".*shop_twice/],
    ['select shop_peek(1)', /in the function "shop_peek": the function file\(\)/],
    ['select shop_two(1)', /in the function "shop_two"/],
    ['select shop_plain(1)', /lambda/],
    ['select shop_loop(1)', /calls itself/],
    ['select "a" b c', /Syntax error: failed at position 14/],
  ]) {
    await assert.rejects(check(sql), { code: 'query_failed', message }, sql);
  }
  assert.equal(existsSync(out), false);
});

test('a table named after IN finds no file', async () => {
  await assert.rejects(run(`select 1 in ${quoteName(file)}`), /UNKNOWN_IDENTIFIER/);
});

test('functions call each other, and dictionaries of each layout', async () => {
  const lookups = `shop_label(202), dictGet('shop_words', 'label', 'de'),
    dictGetString('shop_nets', 'label', toIPv4('10.1.2.3')), dictGet('shop_codes', 'label', 1) = ''`;
  assert.equal(await run(`select ${lookups}`), 'not found\tGerman\tprivate\t1');
  await assert.rejects(
    run("select dictGet('shop_broken', 'label', 1)"),
    /dictionary "shop_broken"/,
  );
});

test("a changed function takes effect, and another project's dictionaries are gone", async () => {
  assert.equal(await run('select shop_label(202)'), 'not found');
  const changed = { ...shop, functions: new Map([['twice', { sql: 'x -> x * 3' }]]) };
  assert.equal(await run('select shop_twice(2)', changed), '6');
  const other = { project: 'other', functions: new Map(), dictionaries: new Map() };
  await assert.rejects(run("select (404, '') in shop_codes", other), /UNKNOWN_IDENTIFIER/);
});

test('names and strings keep their meaning', async () => {
  assert.equal(await run('select `inf` + "true" from (select 1 as `inf`, 5 as `true`)'), '6');
  assert.equal(await run("select hex('\\xff'), 'é'"), 'FF\té');
  const odd = 'a\'b`c\\d\n\0\t"é.';
  const { sql } = await check(`select ${quoteString(odd)} as ${quoteName(odd)}`);
  assert.deepEqual(await sandbox.rows(sql), [{ [odd]: odd }]);
});
